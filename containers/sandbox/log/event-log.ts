// Work can print more than the daemon can keep, and its readers come and go, since a connection may be cut and the
// serverless door reads in short requests. So output and events go to a log, where a byte or an event takes one
// position, and a reader resumes from the position that it has reached. Over its capacity, the log drops its oldest
// segment, unless a reader still needs it. In that case `write` returns false, and the producer pauses until `onRoom`
// calls back, so a slow reader slows the work and misses nothing. A reader that has left keeps its place for
// `patienceMs`. After that the log moves on, and a read from a dropped position begins with a `gap` entry. A log does
// not outlive its daemon.

import { SandboxError } from '../../../protocol/errors.ts';
import type { OutputStream } from '../../../protocol/event-log.ts';
import { KiB, LIMITS } from '../../../protocol/limits.ts';
import { gate } from '../server/gate.ts';
import { Notifier, now } from '../system/time.ts';
import { entryOf, type LogEntry, type LogRecord, lengthOf } from './entries.ts';
import { LogReader } from './readers.ts';
import { memoryIsShort, Segment } from './segment.ts';
import { characterBoundary } from './utf8.ts';

export interface LogOptions {
  /** Positions kept. LIMITS.logBytes by default. */
  capacity?: number;
  /** How long a reader that has left is expected back. */
  patienceMs?: number;
  /** Where segments go when memory is full. With null they stay, outside the memory that logs share. */
  folder?: string | null;
  /** It stays open when the daemon retires. */
  outlastsGate?: boolean;
}

const PATIENCE_MS = 30_000;
const RECORD_BYTES = 64 * KiB;
const NOTHING = Buffer.alloc(0);

/** The output and events of one piece of work, in order, to be read from any position. */
export class EventLog<Event extends object = object> {
  /** The position after the last entry. */
  position = 0;
  ended = false;
  /** What it occupies, in memory or on disk. */
  storedBytes = 0;
  readonly news = new Notifier();
  private readonly capacity: number;
  private readonly patienceMs: number;
  private readonly segments: Segment[] = [];
  private readers: LogReader[] = [];
  private readonly unfinished: Record<OutputStream, Buffer> = { stdout: NOTHING, stderr: NOTHING };
  private readonly heldBack: (() => void)[] = [];
  private recheck: NodeJS.Timeout | undefined;
  private readonly forgetGate = gate.onRetire((error) => this.options.outlastsGate || this.fail(error));
  private lastEvent: object | undefined;
  private readonly endListeners: ((event?: object) => void)[] = [];

  constructor(private readonly options: LogOptions = {}) {
    this.capacity = options.capacity ?? LIMITS.logBytes;
    this.patienceMs = options.patienceMs ?? PATIENCE_MS;
  }

  /** The oldest position that it still holds. */
  get start(): number {
    return this.segments[0]?.start ?? this.position;
  }

  /** Copies the bytes. False asks the producer to pause until `onRoom` calls back; nothing is lost if it cannot. */
  write(stream: OutputStream, bytes: Uint8Array): boolean {
    if (this.ended) return true;
    for (let offset = 0; offset < bytes.length; offset += RECORD_BYTES) {
      const lead = this.unfinished[stream];
      const data = Buffer.concat([lead, bytes.subarray(offset, offset + RECORD_BYTES)]);
      const boundary = characterBoundary(data, data.length);
      this.unfinished[stream] = boundary === data.length ? NOTHING : Buffer.from(data.subarray(boundary));
      this.add({ kind: stream, time: Date.now(), data, lead: lead.length });
    }
    return this.makeRoom();
  }

  /** Adds an event other than output. The result is that of `write`. */
  append(event: Event): boolean {
    if (!this.ended) this.addEvent(event);
    return this.makeRoom();
  }

  /** Adds the last event. Whatever comes after it is dropped. */
  end(event?: Event): void {
    this.close(event);
  }

  /** Ends the log with an `error` event. */
  fail({ message, code, context }: SandboxError): void {
    this.close({ type: 'error', error: message, code, context, timestamp: now() });
  }

  /** Calls back once, when a producer that was asked to pause may go on. */
  onRoom(resume: () => void): void {
    this.heldBack.push(resume);
    this.makeRoom();
  }

  /** Calls back once, with the event that ended the log. */
  onEnd(listener: (event?: object) => void): void {
    if (this.ended) listener(this.lastEvent);
    else this.endListeners.push(listener);
  }

  /** Frees the segments that end by `position`, but for the newest. */
  dropBefore(position: number): void {
    while (this.segments.length > 1 && (this.segments[0] as Segment).end <= position) this.dropOldest();
  }

  /** Begins a read. A reader that has left, and whose read covered this cursor, is taken to have returned. */
  follow(cursor: number): LogReader {
    this.checkCursor(cursor);
    this.forgetAbsentReaders();
    const earlier = this.readers.findIndex(
      (reader) => reader.leftAt !== undefined && reader.firstCursor <= cursor && cursor <= reader.cursor,
    );
    if (earlier >= 0) this.readers.splice(earlier, 1);
    const reader = new LogReader(this, cursor);
    this.readers.push(reader);
    return reader;
  }

  checkCursor(cursor: number): void {
    if (cursor <= this.position) return;
    throw new SandboxError('VALIDATION_FAILED', `cursor (${cursor}) is past the end of the log, ${this.position}.`, {
      context: { field: 'cursor', value: String(cursor) },
    });
  }

  /** What it holds from `cursor` on, without holding the producer back. Do not keep the iterator over an await. */
  *entries(cursor: number): Generator<LogEntry> {
    if (cursor < this.start) yield { kind: 'gap', bytes: this.start - cursor, end: this.start };
    for (const segment of this.segments) {
      if (segment.end <= cursor) continue;
      const records = segment.load();
      if (!records) yield { kind: 'gap', bytes: segment.end - Math.max(cursor, segment.start), end: segment.end };
      let start = segment.start;
      for (const record of records ?? []) {
        const end = start + lengthOf(record);
        if (end > cursor) yield entryOf(record, start, cursor);
        start = end;
      }
    }
  }

  /** What it holds, from the newest entry back. */
  *entriesBackwards(): Generator<LogEntry> {
    for (const segment of this.segments.toReversed()) {
      let start = segment.end;
      for (const record of segment.load()?.toReversed() ?? []) {
        start -= lengthOf(record);
        yield entryOf(record, start, start);
      }
    }
  }

  /** Drops what is over the capacity, and tells whether that was possible without passing a reader. */
  makeRoom(): boolean {
    for (let oldest = this.surplus(); oldest; oldest = this.surplus()) {
      if (this.isAwaited(oldest)) {
        this.recheck ??= setTimeout(
          () => {
            this.recheck = undefined;
            this.makeRoom();
          },
          Math.min(1000, this.patienceMs),
        ).unref();
        return this.ended;
      }
      this.dropOldest();
    }
    this.release();
    return true;
  }

  /** Frees its memory and files, once nobody is in the middle of reading them. */
  discard(): void {
    this.close();
    if (this.readers.some((reader) => reader.leftAt === undefined)) {
      setTimeout(() => this.discard(), 1000).unref();
      return;
    }
    for (const segment of this.segments.splice(0)) segment.discard();
    this.storedBytes = 0;
  }

  private dropOldest(): void {
    const oldest = this.segments.shift();
    this.storedBytes -= oldest?.storedBytes ?? 0;
    oldest?.discard();
  }

  private surplus(): Segment | undefined {
    const [oldest, next] = this.segments;
    if (!oldest || !next) return undefined;
    // Events and tiny writes occupy far more than the positions that they take.
    const over = this.position - oldest.end >= this.capacity || this.storedBytes > this.capacity * 2;
    return over || (memoryIsShort() && !this.ended) ? oldest : undefined;
  }

  /** Whether a reader still needs the segment. What it was last sent may never have arrived, so some of that counts. */
  private isAwaited(segment: Segment): boolean {
    this.forgetAbsentReaders();
    const tight = memoryIsShort() || this.storedBytes > this.capacity * 2;
    const inFlight = tight ? 0 : this.capacity / 2;
    return this.readers.some((reader) => Math.max(reader.firstCursor, reader.cursor - inFlight) < segment.end);
  }

  private forgetAbsentReaders(): void {
    const since = performance.now() - this.patienceMs;
    this.readers = this.readers.filter((reader) => (reader.leftAt ?? Infinity) > since);
  }

  private release(): void {
    if (this.heldBack.length > 0) for (const resume of this.heldBack.splice(0)) resume();
  }

  private close(event?: object): void {
    if (this.ended) return;
    for (const stream of ['stdout', 'stderr'] as const) {
      const data = this.unfinished[stream];
      if (data.length > 0) this.add({ kind: stream, time: Date.now(), data, lead: data.length });
    }
    if (event) this.addEvent(event);
    this.ended = true;
    this.lastEvent = event;
    this.forgetGate();
    for (const listener of this.endListeners.splice(0)) listener(event);
    this.news.announce();
    this.release();
  }

  private addEvent(event: object): void {
    this.add({ kind: 'event', time: Date.now(), data: Buffer.from(JSON.stringify(event)), lead: 0 });
  }

  private add(record: LogRecord): void {
    let segment = this.segments.at(-1);
    if (!segment || segment.closed) {
      segment = new Segment(this.position, this.options.folder);
      this.segments.push(segment);
    }
    this.storedBytes -= segment.storedBytes;
    segment.add(record);
    this.storedBytes += segment.storedBytes;
    this.position = segment.end;
    this.news.announce();
  }
}
