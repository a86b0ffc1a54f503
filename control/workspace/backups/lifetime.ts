import { type Completion, deleteCapture, isReady, lookInOnCapture } from '../../core/storage/capture.ts';
import type { Platform } from '../../platform/platform.ts';
import { mark } from '../../platform/table/markers.ts';
import { type BackupRecord, expiryKey } from './record.ts';

const REMEMBER_EXPIRY_MS = 30 * 86_400_000;

/** The ttl counts from the end of the writing. */
export function completeBackup({ recheckMs }: Platform): Completion<BackupRecord> {
  return ({ ttlSeconds }, { bytes }) => {
    const expiresAt = Date.now() + ttlSeconds * 1000;
    // A restore that began just in time may still be reading.
    return { ready: { bytes, expiresAt }, dueAt: expiresAt + recheckMs };
  };
}

/** Finishes a backup whose caller has left, and deletes one that has expired. */
export async function reconcileBackup(platform: Platform, backup: BackupRecord): Promise<void> {
  if (!isReady(backup)) return void (await lookInOnCapture(platform, backup, completeBackup(platform)));
  await mark(platform.table, expiryKey(backup), REMEMBER_EXPIRY_MS, backup.ready.expiresAt);
  await deleteCapture(platform, backup);
}
