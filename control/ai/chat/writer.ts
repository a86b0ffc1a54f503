import { EventEmitter } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import type { ChatEvent } from '../../../protocol/chat.ts';
import { isTransient } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import type { Draft } from '../../platform/table/item.ts';
import { type Batch, draftBatch, type Entry, entryOf, type LogName } from './log.ts';
import { LEASE_MS, RENEW_MS } from './work.ts';

/** The least time between two batches. It is longer in a gateway, where most readers get events from memory. */
const BATCH_MS = { lambda: 100, hosted: 400 };
const RETRY_MS = 250;

const openWriters = (): Map<string, LogWriter> => new Map();
const nameOf = ({ instance, turn }: LogName): string => `${instance}#${turn}`;

/** The writer of that log, if it is in this process. */
export function localWriter(platform: Platform, log: LogName): LogWriter | undefined {
  return platform.remember(openWriters).get(nameOf(log));
}

/** Appends a turn's events to the table in batches. Readers in this process get each at once, under the same cursor. */
export class LogWriter {
  /** Without the last event, which is shown only once it is in the table. */
  readonly entries: Entry[] = [];
  /** Emits `entries` for new events, and `changed` when a request in this process has written the conversation. */
  readonly news = new EventEmitter().setMaxListeners(0);
  closed = false;
  readonly #platform: Platform;
  readonly #log: LogName;
  readonly #batchMs: number;
  readonly #onFailure: (error: unknown) => void;
  readonly #id = randomId(6);
  #pending: ChatEvent[] = [];
  #number = 0;
  #flushedAt = Date.now();
  #timer: NodeJS.Timeout | undefined;
  /** Once it has failed, every later write fails too, so the log has no holes. */
  #writing: Promise<void> = Promise.resolve();

  constructor(platform: Platform, log: LogName, hosted: boolean, onFailure: (error: unknown) => void) {
    this.#platform = platform;
    this.#log = log;
    this.#batchMs = hosted ? BATCH_MS.hosted : BATCH_MS.lambda;
    this.#onFailure = onFailure;
    if (hosted) platform.remember(openWriters).set(nameOf(log), this);
  }

  append(event: ChatEvent): void {
    this.entries.push(entryOf(event, this.#number, this.#pending.length));
    if (this.#pending.push(event) === 1) this.#flushAfter(this.#batchMs);
    this.news.emit('entries');
  }

  /** Resolves once all that was appended is in the table, which proves that nobody has ended the log. */
  flush(): Promise<void> {
    const [number, events] = [this.#number++, this.#pending];
    this.#pending = [];
    this.#flushedAt = Date.now();
    this.#flushAfter(RENEW_MS);
    this.#writing = this.#writing.then(() => this.#write(number, events));
    return this.#writing;
  }

  /** Writes the last event, does `settle`, and only then shows the event here. */
  async end(event: ChatEvent, settle: () => Promise<unknown>): Promise<void> {
    this.#pending.push(event);
    const written = this.flush();
    this.#stopTimer();
    await written;
    await settle();
    this.entries.push(entryOf(event, 0, 0));
  }

  /** Readers that have not seen the end turn to the table. */
  async close(): Promise<void> {
    this.#stopTimer();
    this.closed = true;
    this.#platform.remember(openWriters).delete(nameOf(this.#log));
    this.news.emit('entries');
    await this.#writing.catch(() => {});
  }

  /** Resolves at the next such news, after `ms`, or on the signal. */
  async next(news: 'entries' | 'changed', ms: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.news.off(news, wake);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.news.on(news, wake);
      signal?.addEventListener('abort', wake);
    });
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** While a write is slow, events gather in one batch. */
  #flushAfter(ms: number): void {
    this.#stopTimer();
    const timer = setTimeout(
      () => this.#writing.then(() => (this.#timer === timer ? this.flush() : undefined)).catch(this.#onFailure),
      Math.max(0, this.#flushedAt + ms - Date.now()),
    );
    this.#timer = timer;
  }

  async #write(number: number, events: ChatEvent[]): Promise<void> {
    const { table } = this.#platform;
    for (const giveUpAt = Date.now() + LEASE_MS / 2; ; await delay(RETRY_MS)) {
      try {
        const batch: Draft<Batch> = {
          ...(await draftBatch(this.#platform, this.#log, number, events)),
          writer: this.#id,
        };
        const written = (await table.swap<Batch>(batch)) ?? (await table.get<Batch>(batch));
        if (written?.writer === this.#id) return;
        throw new LogTakenOver();
      } catch (error) {
        if (!isTransient(error) || Date.now() > giveUpAt) throw error;
      }
    }
  }
}

/** Another has written the log: a worker that came for the same turn, or a reader that took this one for lost. */
export class LogTakenOver extends Error {}
