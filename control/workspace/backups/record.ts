import type { BackupInfo, BackupSelection } from '../../../protocol/backups.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { type Capture, isReady, type Ready } from '../../core/storage/capture.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Key } from '../../platform/table/item.ts';
import { markedAt } from '../../platform/table/markers.ts';
import { iso } from '../../platform/time.ts';

export interface BackupRecord extends Capture {
  kind: 'backup';
  selection: BackupSelection;
  name?: string;
  ttlSeconds: number;
  ready?: { bytes: number; expiresAt: number };
}

export type ReadyBackup = Ready<BackupRecord>;

export function backupsPartition(tenant: string): string {
  return `backups#${tenant}`;
}

export function backupKey(tenant: string, id: string): Key {
  return { pk: backupsPartition(tenant), sk: id };
}

/** Of the marker that tells an expired backup from an unknown one, after its record is gone. */
export function expiryKey({ pk, sk }: Key): Key {
  return { pk: `expired#${pk}`, sk };
}

export function describeBackup({ sk, selection, name, sandboxId, createdAt, ready }: ReadyBackup): BackupInfo {
  return {
    id: sk,
    dir: selection.dir,
    name,
    sandboxId,
    bytes: ready.bytes,
    createdAt: iso(createdAt),
    expiresAt: iso(ready.expiresAt),
  };
}

export function backupNotFound(id: string): SandboxError {
  return new SandboxError('BACKUP_NOT_FOUND', `There is no backup "${id}".`, {
    context: { backupId: id },
    suggestion: 'List the backups with `sandgate backup ls`.',
  });
}

/** The backup, if it was complete and had not expired at `time`. */
export async function usableBackup(
  { table }: Platform,
  tenant: string,
  id: string,
  time: number,
): Promise<ReadyBackup> {
  const key = backupKey(tenant, id);
  const backup = await table.get<BackupRecord>(key);
  if (backup && isReady(backup) && time < backup.ready.expiresAt) return backup;
  const expiredAt = backup ? backup.ready?.expiresAt : await markedAt(table, expiryKey(key));
  if (expiredAt === undefined) throw backupNotFound(id);
  throw new SandboxError('BACKUP_EXPIRED', `The backup "${id}" expired at ${iso(expiredAt)}.`, {
    context: { backupId: id, expiredAt: iso(expiredAt) },
    suggestion: 'Give backups that must last longer a larger ttl.',
  });
}
