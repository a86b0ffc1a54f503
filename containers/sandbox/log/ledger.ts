// A client that gets no answer sends its request again, and the command, cell or agent's turn must not run twice. So
// the client chooses the work's id, and the ledger remembers it. A repeat finds the work that is running or has lately
// ended, and reads its log. Logs of ended work are dropped, oldest first, when there are too many, though one whose end
// no reply has carried gets up to GRACE_MS more. The id is remembered far longer, so a late repeat gets an error
// instead of a second run. An abort can arrive before the start, so it too uses up its id. The ledger is in memory: it
// is the control plane that keeps a repeat away from a later task.

import type { SandboxError } from '../../../protocol/errors.ts';
import { MiB } from '../../../protocol/limits.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import type { EventLog } from './event-log.ts';

const GRACE_MS = 60_000;

interface LoggedWork {
  id: string;
  log: EventLog;
  /** A reply has carried its last event. */
  delivered: boolean;
}

type IdOutcome = 'ran' | 'aborted';

export class Ledger<Work extends LoggedWork> {
  private readonly live = new Map<string, Work>();
  private readonly spent = new BoundedMap<IdOutcome>({ entries: 100_000 });
  private readonly unread = new BoundedMap<Work>({
    entries: 4096,
    weight: 1024 * MiB,
    onEvict: (work) => this.forget(work),
  });
  private readonly finished = new BoundedMap<Work>({
    entries: 512,
    weight: 128 * MiB,
    onEvict: (work) => (work.delivered ? this.forget(work) : this.awaitReader(work)),
  });

  /** `missing` words the error for an id that has no log. */
  constructor(private readonly missing: (id: string, fate: IdOutcome | undefined) => SandboxError) {}

  add(work: Work): void {
    this.live.set(work.id, work);
  }

  /** Call it when the work has ended. */
  readonly retain = (work: Work): void => {
    this.live.delete(work.id);
    this.finished.set(work.id, work, work.log.storedBytes);
  };

  knows(id: string): boolean {
    return Boolean(this.lookUp(id) ?? this.spent.get(id));
  }

  find(id: string): Work {
    const work = this.lookUp(id);
    if (!work) throw this.missing(id, this.spent.get(id));
    return work;
  }

  findToAbort(id: string): Work | undefined {
    if (!this.knows(id)) this.spent.set(id, 'aborted');
    return this.lookUp(id);
  }

  private lookUp(id: string): Work | undefined {
    return this.live.get(id) ?? this.finished.get(id) ?? this.unread.get(id);
  }

  private awaitReader(work: Work): void {
    this.unread.set(work.id, work, work.log.storedBytes);
    setTimeout(() => {
      this.unread.delete(work.id);
      this.forget(work);
    }, GRACE_MS).unref();
  }

  private forget(work: Work): void {
    this.spent.set(work.id, 'ran');
    work.log.discard();
  }
}
