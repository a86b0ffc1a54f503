import { ARCHIVE_FORMAT, MANIFEST_NAME, type Manifest, manifest, partName } from '../../../protocol/archives.ts';
import type { ArchiveSource, OperationState } from '../../../protocol/daemon-control.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { Bucket } from '../../platform/bucket/bucket.ts';
import { timeLeft } from '../../platform/time.ts';

/** Links for 1 GiB: more than a daemon reads while one request waits. */
const LINKS_PER_REQUEST = 64;

/** `undefined` if the archive was never finished, or is deleted. */
export async function readManifest(bucket: Bucket, prefix: string): Promise<Manifest | undefined> {
  const text = await bucket.read(prefix + MANIFEST_NAME);
  if (text === undefined) return undefined;
  let format: unknown;
  try {
    const content = JSON.parse(text);
    format = content.format;
    return manifest.parse(content);
  } catch (cause) {
    const fault =
      typeof format === 'number' && format > ARCHIVE_FORMAT
        ? `has format ${format}, and this release reads up to ${ARCHIVE_FORMAT}`
        : 'is damaged';
    throw new SandboxError('BACKUP_RESTORE_FAILED', `The archive's manifest, ${prefix}${MANIFEST_NAME}, ${fault}.`, {
      cause,
    });
  }
}

export function partLinks(bucket: Bucket, prefix: string, first: number, end: number): Promise<string[]> {
  const length = Math.max(0, end - first);
  return Promise.all(Array.from({ length }, (_, offset) => bucket.downloadLink(prefix + partName(first + offset))));
}

/** Keeps a daemon that reads an archive supplied with fresh links, until it ends or the deadline passes. */
export async function feedArchive(
  bucket: Bucket,
  archive: { prefix: string; manifest: Manifest },
  deadline: number,
  send: (source: ArchiveSource) => Promise<OperationState>,
): Promise<OperationState> {
  let firstPart = 0;
  for (;;) {
    const end = Math.min(archive.manifest.parts.length, firstPart + LINKS_PER_REQUEST);
    const urls = await partLinks(bucket, archive.prefix, firstPart, end);
    const state = await send({ manifest: archive.manifest, firstPart, urls });
    if (state.status !== 'working' || state.nextPart === undefined || state.nextPart <= firstPart) return state;
    // A caller with no time left still hands over one useful set, or the sweep could never move the work on.
    if (firstPart > 0 && timeLeft(deadline) === 0) return state;
    firstPart = state.nextPart;
  }
}
