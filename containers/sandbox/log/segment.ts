import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { KiB, MiB } from '../../../protocol/limits.ts';
import { attempt } from '../system/attempt.ts';
import { RUN_FOLDER } from '../system/user.ts';
import { type LogRecord, lengthOf } from './entries.ts';

const SEGMENT_WEIGHT = 512 * KiB;

/** What all logs together keep in memory, and what they may keep while the disk refuses more. */
const MEMORY_WEIGHT = 8 * MiB;
const EMERGENCY_WEIGHT = 48 * MiB;
const DISK_RETRY_MS = 1000;

/** Roughly what a record's objects cost in memory, beside its bytes. */
const RECORD_WEIGHT = 160;

/** On disk a record is its kind (1 byte), lead (1), time (6) and length (4), and then its data. */
const HEADER_BYTES = 12;
const KINDS = ['stdout', 'stderr', 'event'] as const;

const inMemory = new Set<Segment>();
let memoryWeight = 0;
let diskRetryAt = 0;
let files = 0;

export function memoryIsShort(): boolean {
  return memoryWeight > EMERGENCY_WEIGHT;
}

/** A run of one log's records. It starts in memory, and moves to a file when newer ones need the room. */
export class Segment {
  end: number;
  /** Its size as a file. */
  storedBytes = 0;
  private records: LogRecord[] = [];
  private weight = 0;
  private file: string | undefined;

  constructor(
    readonly start: number,
    private readonly folder: string | null = RUN_FOLDER,
  ) {
    this.end = start;
    if (folder !== null) inMemory.add(this);
  }

  get closed(): boolean {
    return this.file !== undefined || this.weight >= SEGMENT_WEIGHT;
  }

  add(record: LogRecord): void {
    this.records.push(record);
    this.end += lengthOf(record);
    this.storedBytes += HEADER_BYTES + record.data.length;
    this.weight += RECORD_WEIGHT + record.data.length;
    if (this.folder === null) return;
    memoryWeight += RECORD_WEIGHT + record.data.length;
    if (memoryWeight <= MEMORY_WEIGHT) return;
    for (const oldest of inMemory) {
      if (memoryWeight <= MEMORY_WEIGHT || performance.now() < diskRetryAt) break;
      oldest.moveToDisk();
    }
  }

  /** Undefined if its file was deleted or damaged. */
  load(): LogRecord[] | undefined {
    if (!this.file) return this.records;
    try {
      const bytes = readFileSync(this.file);
      return bytes.length === this.storedBytes ? decode(bytes) : undefined;
    } catch {
      return undefined;
    }
  }

  discard(): void {
    this.leaveMemory();
    if (this.file) removeFile(this.file);
  }

  private moveToDisk(): void {
    const file = `${this.folder}/log-${++files}`;
    try {
      writeFileSync(file, encode(this.records, this.storedBytes), { flag: 'wx', mode: 0o600 });
      this.file = file;
      this.leaveMemory();
    } catch {
      diskRetryAt = performance.now() + DISK_RETRY_MS;
      removeFile(file);
    }
  }

  private leaveMemory(): void {
    if (inMemory.delete(this)) memoryWeight -= this.weight;
    this.records = [];
  }
}

function removeFile(file: string): void {
  // The folder is the user's to break, and a file that stays does no harm.
  attempt(() => rmSync(file, { force: true }));
}

function encode(records: LogRecord[], size: number): Buffer {
  const bytes = Buffer.allocUnsafe(size);
  let offset = 0;
  for (const { kind, lead, time, data } of records) {
    offset = bytes.writeUInt8(KINDS.indexOf(kind), offset);
    offset = bytes.writeUInt8(lead, offset);
    offset = bytes.writeUIntBE(time, offset, 6);
    offset = bytes.writeUInt32BE(data.length, offset);
    offset += data.copy(bytes, offset);
  }
  return bytes;
}

function decode(bytes: Buffer): LogRecord[] {
  const records: LogRecord[] = [];
  for (let offset = 0; offset < bytes.length; ) {
    const end = offset + HEADER_BYTES + bytes.readUInt32BE(offset + 8);
    records.push({
      kind: KINDS[bytes.readUInt8(offset)] ?? 'stdout',
      lead: bytes.readUInt8(offset + 1),
      time: bytes.readUIntBE(offset + 2, 6),
      data: bytes.subarray(offset + HEADER_BYTES, end),
    });
    offset = end;
  }
  return records;
}
