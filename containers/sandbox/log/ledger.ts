import type { SandboxError } from '../../../protocol/errors.ts';
import { MiB } from '../../../protocol/limits.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import type { EventLog } from './event-log.ts';

/** A reader may still be on its way to a log that has just ended, however many have ended since. */
const GRACE_MS = 60_000;

interface LoggedWork {
  id: string;
  log: EventLog;
  /** A reply has carried its last event. */
  delivered: boolean;
}

type IdOutcome = 'ran' | 'aborted';

/** Work with ids that clients choose: what is going on, what has lately ended, and which ids are used up. */
export class Ledger<Work extends LoggedWork> {
  private readonly live = new Map<string, Work>();
  /** An id outlasts its log by far, so that a late repeat is refused instead of run again. */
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

  /** An abort may overtake the start, so an unknown id is used up. */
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
