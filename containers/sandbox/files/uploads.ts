// A large file arrives in parts, which may come in any order and more than once, and no reader may see half of it. Each
// part is written at its offset into a temporary file beside the target, so a repeat only writes the same bytes again.
// The commit checks that the parts cover the whole size, and renames the file into place. An upload that lies idle for
// ABANDONED_MS is discarded. The id of one that has ended is remembered, so that a late part does not begin it again.

import { SandboxError } from '../../../protocol/errors.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import { errnoOf, fileError } from '../system/file-errors.ts';
import { StagedFile } from './staged-file.ts';

interface Upload {
  path: string;
  staged: StagedFile;
  ranges: [start: number, end: number][];
  /** Parts that are arriving. */
  busy: number;
  expiry: NodeJS.Timeout;
}

const ABANDONED_MS = 15 * 60_000;

const uploads = new Map<string, Upload>();

const closed = new BoundedMap<'committed' | 'discarded'>({ entries: 10_000 });

function refusal(id: string, fault: string): SandboxError {
  return new SandboxError('VALIDATION_FAILED', `Upload ${id} ${fault}.`, {
    context: { uploadId: id },
    suggestion: 'Upload the file again, with a new id.',
  });
}

function close(id: string, outcome: 'committed' | 'discarded'): void {
  clearTimeout(uploads.get(id)?.expiry);
  uploads.delete(id);
  if (!closed.get(id)) closed.set(id, outcome);
}

export function discardUpload(id: string): void {
  uploads.get(id)?.staged.discard();
  close(id, 'discarded');
}

function begin(id: string, path: string): Upload {
  const staged = new StagedFile(path, { setsMode: false });
  const expiry = setTimeout(() => (upload.busy > 0 ? expiry.refresh() : discardUpload(id)), ABANDONED_MS);
  const upload: Upload = { path, staged, ranges: [], busy: 0, expiry };
  uploads.set(id, upload);
  return upload;
}

export async function writePart(
  id: string,
  path: string,
  offset: number,
  content: AsyncIterable<Buffer>,
): Promise<void> {
  if (closed.get(id) === 'committed') return;
  if (closed.get(id)) throw refusal(id, 'has been discarded');
  const upload = uploads.get(id) ?? begin(id, path);
  if (upload.path !== path) throw refusal(id, `is for ${upload.path}, not ${path}`);
  upload.busy++;
  try {
    upload.ranges.push([offset, offset + (await upload.staged.write(content, offset))]);
  } catch (error) {
    if (errnoOf(error) === 'ENOSPC') discardUpload(id);
    throw error;
  } finally {
    upload.busy--;
    if (uploads.has(id)) upload.expiry.refresh();
  }
}

/** Returns the file's path. */
export function commitUpload(id: string, size: number, mode?: number): string {
  const upload = uploads.get(id);
  if (!upload) throw refusal(id, closed.get(id) ? `has been ${closed.get(id)}` : 'has no parts in this sandbox');
  let covered = 0;
  for (const [start, end] of upload.ranges.sort(([a], [b]) => a - b)) {
    if (start > covered) throw refusal(id, `lacks the bytes from ${covered} to ${start}`);
    covered = Math.max(covered, end);
  }
  if (covered !== size) throw refusal(id, `has ${covered} bytes, not ${size}`);
  try {
    upload.staged.commit(mode, size);
  } catch (error) {
    throw fileError(error, 'write', upload.path);
  }
  close(id, 'committed');
  return upload.path;
}
