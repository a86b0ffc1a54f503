import {
  chmodSync,
  close,
  closeSync,
  constants,
  lstatSync,
  openSync,
  readlinkSync,
  renameSync,
  truncateSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { MiB } from '../../../protocol/limits.ts';
import { release } from '../../../protocol/memory.ts';
import { gate } from '../server/gate.ts';
import { attempt } from '../system/attempt.ts';
import { errnoOf, systemError } from '../system/file-errors.ts';
import { makeFolders } from './folders.ts';
import { assertRegular, permissionsOf } from './info.ts';
import { temporaryBeside } from './temporary.ts';

const MAX_LINKS = 40;
const BATCH_BYTES = 1 * MiB;
/** Opens a file without any right to it, and without touching it. */
const O_PATH = 0o10000000;

/** New content for a path, which is written beside it and takes its place in one step. */
export class StagedFile {
  private readonly target: string;
  private readonly temporary: string;
  private readonly oldMode: number | undefined;
  private readonly forgetGate: () => void;

  /** A read-only file is refused, unless the caller is setting the mode anyway. */
  constructor(path: string, options: { setsMode: boolean; content?: Buffer }) {
    let target = path;
    let stats = lstatSync(target, { throwIfNoEntry: false });
    for (let links = 0; stats?.isSymbolicLink(); links++) {
      if (links === MAX_LINKS) throw systemError('ELOOP');
      // Left as it is written, since only the kernel knows what ".." means after a link.
      const link = readlinkSync(target);
      target = link.startsWith('/') ? link : `${dirname(target)}/${link}`;
      stats = lstatSync(target, { throwIfNoEntry: false });
    }
    if (stats) assertRegular(stats, 'write', path);
    if (stats && !options.setsMode && !permissionsOf(stats).writable) throw systemError('EACCES');
    this.target = target;
    this.oldMode = stats && stats.mode & 0o777;
    this.temporary = temporaryBeside(target);

    const fd = this.create();
    this.forgetGate = gate.onRetire(() => this.discard());
    try {
      if (options.content) writeFileSync(fd, options.content);
    } catch (error) {
      this.discard();
      throw error;
    } finally {
      closeSync(fd);
    }
  }

  /** Copies in constant memory, reading the next batch while the last is written. It frees the chunks, and counts their bytes. */
  async write(source: AsyncIterable<Buffer>, offset: number): Promise<number> {
    const file = await open(this.temporary, constants.O_WRONLY | constants.O_NONBLOCK);
    let writing = Promise.resolve();
    let batch: Buffer[] = [];
    let written = 0;
    let received = 0;
    const flush = async (): Promise<void> => {
      await writing;
      const chunks = batch;
      writing = writeAll(file, chunks, offset + written).then(() => chunks.forEach(release));
      writing.catch(() => {});
      batch = [];
      written = received;
    };
    try {
      for await (const chunk of source) {
        batch.push(chunk);
        received += chunk.length;
        if (received - written >= BATCH_BYTES || batch.length >= 512) await flush();
      }
      await flush();
      await writing;
      return received;
    } finally {
      await file.close();
    }
  }

  /** A sleep waits for a write that has begun. Once the last save is made, it is refused. */
  commit(mode?: number, size?: number): void {
    gate.assertOpen(true);
    // A part that failed may have written past the end.
    if (size !== undefined) truncateSync(this.temporary, size);
    chmodSync(this.temporary, mode ?? this.oldMode ?? 0o644);
    // Freeing the old content waits for the disk. While the file is held, that is left to whichever thread closes it.
    const old = this.oldMode === undefined ? undefined : hold(this.target);
    try {
      renameSync(this.temporary, this.target);
    } finally {
      if (old !== undefined) close(old, () => {});
    }
    this.forgetGate();
  }

  discard(): void {
    this.forgetGate();
    // Its folder may have been removed.
    attempt(() => unlinkSync(this.temporary));
  }

  private create(): number {
    try {
      return openSync(this.temporary, 'wx', 0o600);
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') throw error;
      makeFolders(dirname(this.target));
      return openSync(this.temporary, 'wx', 0o600);
    }
  }
}

function hold(path: string): number | undefined {
  return attempt(() => openSync(path, O_PATH | constants.O_NOFOLLOW));
}

/** A write is cut short when the disk fills, and only the next one says so. */
async function writeAll(file: FileHandle, chunks: Buffer[], position: number): Promise<void> {
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  if (length === 0) return;
  const { bytesWritten } = await file.writev(chunks, position);
  if (bytesWritten === length) return;
  await writeAll(file, [Buffer.concat(chunks).subarray(bytesWritten)], position + bytesWritten);
}
