import { MANIFEST_NAME } from '../../../protocol/archives.ts';
import { saveFolder } from '../../../protocol/daemon-control.ts';
import { hasCode } from '../../../protocol/errors.ts';
import { savesPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { readManifest } from '../storage/archives.ts';
import type { SandboxRecord, Save } from './record.ts';

const SAVES_KEPT = 2;

type Owner = Pick<SandboxRecord, 'tenant' | 'instance' | 'epoch'>;

/** Where the sandbox's present task writes. Saves sort by age: by epoch, and then by number. */
export function epochPrefix({ tenant, instance, epoch }: Owner): string {
  return `${savesPrefix(tenant, instance)}${saveFolder(epoch)}/`;
}

export function savePrefix(owner: Owner, number: number): string {
  return `${epochPrefix(owner)}${saveFolder(number)}/`;
}

/** `undefined` unless the save is complete. A daemon's word is not enough. */
export async function readSave({ bucket }: Platform, prefix: string): Promise<Save | undefined> {
  const manifest = await readManifest(bucket, prefix);
  return manifest && { prefix, createdAt: manifest.createdAt, bytes: manifest.bytes, skipped: manifest.skipped };
}

export function newerSave(one: Save | undefined, other: Save | undefined): Save | undefined {
  return !one || (other && other.prefix > one.prefix) ? other : one;
}

function folderOf(key: string): string {
  return key.slice(0, key.lastIndexOf('/') + 1);
}

function completeSavesNewestFirst(keys: string[]): string[] {
  return keys
    .filter((key) => key.endsWith(`/${MANIFEST_NAME}`))
    .map(folderOf)
    .reverse();
}

/** Finds what a task saved without telling anyone, as on SIGTERM. */
export async function findNewestSave(platform: Platform, { tenant, instance }: Owner): Promise<Save | undefined> {
  for (const prefix of completeSavesNewestFirst(await platform.bucket.list(savesPrefix(tenant, instance)))) {
    try {
      const save = await readSave(platform, prefix);
      if (save) return save;
    } catch (error) {
      if (!hasCode(error, 'BACKUP_RESTORE_FAILED')) throw error;
      platform.log.warn('Passing over a save that cannot be read', { prefix, error });
    }
  }
  return undefined;
}

/**
 * Deletes all but the recorded save and the one before it. `record` may be stale by now, so nothing is touched
 * that a later save or a later task could have written.
 */
export async function pruneSaves({ bucket }: Platform, record: SandboxRecord): Promise<void> {
  const { save, task, epoch } = record;
  const end = task ? (save?.prefix ?? '') : epochPrefix({ ...record, epoch: epoch + 1 });
  const keys = await bucket.list(savesPrefix(record.tenant, record.instance));
  const kept = completeSavesNewestFirst(keys)
    .filter((prefix) => save && prefix <= save.prefix)
    .slice(0, SAVES_KEPT);
  const old = keys.filter((key) => folderOf(key) < end && !kept.includes(folderOf(key)));
  // Manifests go first, so that half a save is never taken for a whole one.
  await bucket.delete(old.filter((key) => key.endsWith(MANIFEST_NAME)));
  await bucket.delete(old.filter((key) => !key.endsWith(MANIFEST_NAME)));
}
