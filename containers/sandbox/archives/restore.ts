import { type BigIntStats, chmodSync, lstatSync, mkdirSync, rmdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { SANDBOX_USER } from '../../../protocol/task.ts';
import { takingTurns } from '../../../protocol/turns.ts';
import { temporaryBeside } from '../files/temporary.ts';
import { fileError } from '../system/file-errors.ts';
import { backupFolder } from './backup-folder.ts';
import type { Download } from './download.ts';
import { exchange } from './exchange.ts';
import { SAVED_CONTENTS, SAVED_FOLDERS } from './pack.ts';
import { betweenReads } from './readers.ts';
import { emptyFolders, removeTree, runTool } from './tools.ts';
import { unpack } from './unpack.ts';

/** Fills a new task from a save. Nothing runs yet and a failure ends the task, so it writes in place. */
export async function restoreSave(download: Download, signal: AbortSignal): Promise<void> {
  // An image may have folders there that the user cannot delete. They must not bar every wake.
  const overLeftovers = !(await emptyFolders(SAVED_FOLDERS));
  const { base: folder, members } = SAVED_CONTENTS;
  await unpack(download, { folder, members, overLeftovers, skipOverlong: true }, signal);
}

const inTurn = takingTurns();

/** One at a time, since one folder may lie inside another. */
export function restoreBackup(download: Download, dir: string, signal: AbortSignal): Promise<void> {
  return inTurn(() => replaceFolder(download, backupFolder(dir, { mustExist: false }), signal));
}

/**
 * Unpacks beside the old entries, and then exchanges them. The folder itself stays, as it may be a mount point or
 * a shell's directory.
 */
async function replaceFolder(download: Download, path: string, signal: AbortSignal): Promise<void> {
  // The user cannot write in /home, and owns only the home folder in it.
  const homeOnly = path === dirname(SANDBOX_USER.home);
  const folder = homeOnly ? SANDBOX_USER.home : path;
  const firstCreated = attempt('create', folder, () => mkdirSync(folder, { recursive: true }));
  const work = temporaryBeside(join(folder, 'entry'));
  const [unpacked, old] = [join(work, 'new'), join(work, 'old')];
  const source = homeOnly ? join(unpacked, basename(folder)) : unpacked;
  let attributes = lstatSync(folder, { bigint: true });
  let replaced = false;
  try {
    setMode(folder, Number(attributes.mode) | 0o700);
    for (const each of [work, unpacked, old]) attempt('write in', folder, () => mkdirSync(each));
    await unpack(download, { folder: unpacked, members: homeOnly ? [`./${basename(folder)}`] : [] }, signal);
    const saved = lstatSync(source, { bigint: true });
    if (!saved.isDirectory()) throw new Error('the archive does not hold a directory');
    chmodSync(source, 0o700);
    await betweenReads(signal, () => exchange(folder, source, old));
    [attributes, replaced] = [saved, true];
  } finally {
    if (!removeEmpty([unpacked, old, work])) await removeTree(work);
    await setAttributes(folder, attributes);
    if (firstCreated && !replaced) removeCreated(folder, firstCreated);
  }
}

function attempt<Result>(operation: string, path: string, act: () => Result): Result {
  try {
    return act();
  } catch (error) {
    throw fileError(error, operation, path);
  }
}

function setMode(folder: string, mode: number): void {
  try {
    chmodSync(folder, mode);
  } catch {
    // A folder of root's, such as /tmp, keeps its own.
  }
}

/** Node sets times only to the microsecond. */
async function setAttributes(folder: string, { mode, mtimeNs }: BigIntStats): Promise<void> {
  const nanoseconds = String(mtimeNs % 1_000_000_000n).padStart(9, '0');
  await runTool(['touch', '--no-create', '-m', `--date=@${mtimeNs / 1_000_000_000n}.${nanoseconds}`, folder]);
  setMode(folder, Number(mode));
}

/** Spares the start of a program where there was nothing to replace. */
function removeEmpty(folders: string[]): boolean {
  try {
    for (const folder of folders) rmdirSync(folder);
    return true;
  } catch {
    return false;
  }
}

function removeCreated(folder: string, firstCreated: string): void {
  try {
    for (let path = folder; path.length >= firstCreated.length; path = dirname(path)) rmdirSync(path);
  } catch {
    // Someone has put files there since.
  }
}
