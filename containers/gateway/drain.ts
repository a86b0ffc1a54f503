// A gateway that is told to stop still has requests under way, and should cost its clients as little as it can. It
// takes no new connections, and gives all requests SHORT_REQUEST_MS to finish. Then it ends those that could go on for
// ever and that clients resume by themselves. What cannot be resumed, and work that no connection holds, gets until
// LAST_REQUEST_MS. Work that is still running then is told to end, and has a last moment to do so.

import type { EventEmitter } from 'node:events';
import type { Server } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { GATEWAY } from '../../protocol/service.ts';

/** A request that takes longer is waiting for news. */
const SHORT_REQUEST_MS = 2000;

/** For transfers, and for requests to a sandbox's own servers, which nobody can repeat. */
const LAST_REQUEST_MS = GATEWAY.drainSeconds * 1000;

const IDLE_CHECK_MS = 50;

export class Drain {
  /** No connection is kept alive from then on. */
  begun = false;
  #graceOver = false;
  readonly #endings = new Set<() => void>();
  readonly #work = new Map<Promise<unknown>, () => void>();

  /** For what could go on for ever, and what its client resumes: `end` is called unless `subject` closes first. */
  endEarly(subject: EventEmitter & { destroyed: boolean }, end: () => void): void {
    if (subject.destroyed) return;
    if (this.#graceOver) return void setImmediate(end);
    this.#endings.add(end);
    subject.once('close', () => this.#endings.delete(end));
  }

  /** For work that no connection holds. It gets as long as a request, and `end` is called if that is too little. */
  waitFor(work: Promise<unknown>, end: () => void): void {
    this.#work.set(work, end);
    void work.finally(() => this.#work.delete(work));
  }

  /** Resolves when the server has no connection left, or has waited long enough for them. */
  async stop(server: Server): Promise<void> {
    this.begun = true;
    const began = Date.now();
    let open = true;
    server.close(() => {
      open = false;
    });
    while ((open || this.#work.size > 0) && Date.now() - began < LAST_REQUEST_MS) {
      await setTimeout(IDLE_CHECK_MS);
      server.closeIdleConnections();
      if (this.#graceOver || Date.now() - began < SHORT_REQUEST_MS) continue;
      this.#graceOver = true;
      for (const end of this.#endings) end();
    }
    for (const end of this.#work.values()) end();
    await Promise.race([Promise.all(this.#work.keys()), setTimeout(SHORT_REQUEST_MS, undefined, { ref: false })]);
  }
}
