import type { Notifier } from '../system/time.ts';
import type { LogEntry } from './entries.ts';

interface ReadableLog {
  readonly ended: boolean;
  readonly position: number;
  readonly news: Notifier;
  entries(from: number): Iterable<LogEntry>;
  makeRoom(): void;
}

/** One read of a log. Until a while after it leaves, the log holds its producer back rather than pass it. */
export class LogReader {
  readonly firstCursor: number;
  /** When it left. */
  leftAt: number | undefined;

  constructor(
    private readonly log: ReadableLog,
    public cursor: number,
  ) {
    this.firstCursor = cursor;
  }

  /** It has read the last event. */
  get finished(): boolean {
    return this.log.ended && this.cursor >= this.log.position;
  }

  /** The next entries, up to the one that passes `maxBytes`. */
  read(maxBytes: number): LogEntry[] {
    const entries: LogEntry[] = [];
    const limit = this.cursor + maxBytes;
    this.readWhile((entry) => this.cursor < limit && entries.push(entry) > 0);
    return entries;
  }

  /** Offers each entry that the log has now. The first that is refused stays unread. */
  readWhile(take: (entry: LogEntry) => boolean): void {
    for (const entry of this.log.entries(this.cursor)) {
      if (!take(entry)) break;
      this.cursor = entry.end;
    }
    this.log.makeRoom();
  }

  /** Resolves when there is something to read, after `ms`, or on the signal. */
  async wait(ms: number, signal?: AbortSignal): Promise<void> {
    if (!this.log.ended && this.cursor >= this.log.position) await this.log.news.next(ms, signal);
  }

  /** The log waits a while for one that may be `returning`. */
  leave({ returning = true } = {}): void {
    this.leftAt = returning ? performance.now() : -Infinity;
  }
}
