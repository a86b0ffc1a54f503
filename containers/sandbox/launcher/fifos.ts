import { closeSync, constants, fstatSync, openSync, unlink } from 'node:fs';
import { messageOf } from '../../../protocol/errors.ts';
import { attempt } from '../system/attempt.ts';
import { RUN_FOLDER } from '../system/user.ts';
import { cannotStart, makeFifo } from './spawner.ts';

export interface Fifo {
  path: string;
  /** Open for reading, without blocking. */
  fd: number;
  inode: number;
}

/** FIFOs are made ahead and used again, which also lets commands start on a full disk. */
const SPARE_FIFOS = 64;
const spare: string[] = [];
let made = 0;

function open(path: string): Fifo {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const stats = fstatSync(fd);
  if (stats.isFIFO()) return { path, fd, inode: stats.ino };
  closeSync(fd);
  throw new Error(`${path} is not a FIFO`);
}

/** Opens the writing end without blocking. It fails if there is no reader. */
export function openWriter(path: string): number {
  return openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
}

export async function takeFifo(): Promise<Fifo> {
  for (let path = spare.pop(); path; path = spare.pop()) {
    // User code may have removed it.
    const fifo = attempt(() => open(path));
    if (fifo) return fifo;
  }
  const path = `${RUN_FOLDER}/fifo-${++made}`;
  await makeFifo(path);
  try {
    return open(path);
  } catch (error) {
    throw cannotStart(messageOf(error));
  }
}

/** Only for a FIFO that no process has open any more. */
export function recycleFifo(path: string): void {
  if (spare.length < SPARE_FIFOS) spare.push(path);
  else removeFifo(path);
}

export function removeFifo(path: string): void {
  unlink(path, () => {});
}
