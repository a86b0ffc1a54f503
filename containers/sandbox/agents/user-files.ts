import { closeSync, constants, fstatSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import { decodeText, plainText } from '../../../protocol/text.ts';
import { attempt } from '../system/attempt.ts';

/** User code can put a FIFO in the place of any of these files, and that must not stall the daemon. */
export function withRegularFile<Result>(path: string, flags: number, use: (fd: number) => Result): Result {
  const fd = openSync(path, flags | constants.O_NONBLOCK, 0o600);
  try {
    if (!fstatSync(fd).isFile()) throw new Error('it is not a regular file');
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

/** Reads UTF-8, or UTF-16 with a byte-order mark, and makes every line end in LF. */
export function readText(path: string): string {
  const bytes = withRegularFile(path, constants.O_RDONLY, (fd) => {
    if (fstatSync(fd).size <= LIMITS.jsonBodyBytes) return readFileSync(fd);
    throw new Error(`it is over the limit of ${formatBytes(LIMITS.jsonBodyBytes)}`);
  });
  return decodeText(bytes) ?? plainText(bytes.toString());
}

/** Undefined for a file that is missing or malformed. */
export function readJson(path: string): unknown {
  return attempt(() => JSON.parse(readText(path)));
}

/** A save that is under way finds the old file or the new one. */
export function writeJson(path: string, value: unknown): void {
  mkdirSync(dirname(path), { recursive: true });
  const { O_WRONLY, O_CREAT, O_TRUNC } = constants;
  withRegularFile(`${path}.new`, O_WRONLY | O_CREAT | O_TRUNC, (fd) => writeFileSync(fd, JSON.stringify(value)));
  renameSync(`${path}.new`, path);
}
