import * as z from 'zod';
import { archivePart } from './archives.ts';
import { done, filePath, nextCursor, pageQuery, resourceId, systemText, timestamp } from './common.ts';
import { LIMITS } from './limits.ts';
import { route } from './route.ts';
import { SANDBOX_PREFIX } from './sandbox-routes.ts';
import { sandboxId, sandboxParams } from './sandboxes.ts';

export const BACKUP_ROOTS = ['/workspace', '/home', '/tmp', '/var/tmp', '/app'];

export function isUnderBackupRoot(path: string): boolean {
  const escapes = path.split('/').includes('..');
  return !escapes && BACKUP_ROOTS.some((root) => path === root || path.startsWith(`${root}/`));
}

const params = { code: 'INVALID_BACKUP_CONFIG' };

const backupDir = filePath.refine(isUnderBackupRoot, {
  error: `must be an absolute path, without "..", under one of ${BACKUP_ROOTS.join(', ')}`,
  params,
});

/** What goes into a backup. */
export const backupSelection = z.strictObject({
  dir: backupDir,
  gitignore: z.boolean().optional(),
  /** Globs relative to `dir`. One without a slash matches at any depth. */
  excludes: z.array(systemText(1024).min(1, 'must not be empty')).max(64).optional(),
  /** For zstd. By default, one for each core. */
  threads: z.int().min(1).max(64).optional(),
});
export type BackupSelection = z.output<typeof backupSelection>;

const CENTURY_SECONDS = 100 * 366 * 86_400;

const createBackupRequest = backupSelection.extend({
  name: z
    .string()
    .refine((name) => [...name].length <= LIMITS.backupNameLength, {
      error: `must be at most ${LIMITS.backupNameLength} characters`,
      params,
    })
    .optional(),
  ttl: z
    .number()
    .refine((ttl) => ttl > 0 && ttl <= CENTURY_SECONDS, {
      error: 'must be a positive number of seconds, up to 100 years',
      params,
    })
    .optional(),
  useGitignore: z.boolean().optional(),
});

const backupInfo = z.object({
  id: z.string(),
  dir: z.string(),
  name: z.string().optional(),
  sandboxId: z.string(),
  bytes: z.number(),
  createdAt: timestamp,
  expiresAt: timestamp,
});
export type BackupInfo = z.output<typeof backupInfo>;

const backupParams = z.object({ backupId: resourceId });

export const backupRoutes = {
  /** The request id becomes the backup's. 202 with progress while it runs. */
  createBackup: route({
    method: 'POST',
    path: `${SANDBOX_PREFIX}/backups`,
    summary: 'Back up a folder',
    action: 'backup.create',
    params: sandboxParams,
    body: createBackupRequest,
    reply: backupInfo,
  }),
  /** Into the folder that it came from, unless `dir` names another. 202 with progress while it runs. */
  restoreBackup: route({
    method: 'POST',
    path: `${SANDBOX_PREFIX}/restore`,
    summary: 'Make a folder exactly what a backup holds',
    action: 'backup.restore',
    params: sandboxParams,
    body: z.strictObject({ id: resourceId, dir: backupDir.optional() }),
    reply: z.object({ success: z.literal(true), id: z.string(), dir: z.string() }),
  }),
  listBackups: route({
    method: 'GET',
    path: '/v1/backups',
    summary: 'List the backups that have not expired',
    query: z.strictObject({ sandboxId: sandboxId.optional(), ...pageQuery }),
    reply: z.object({ backups: z.array(backupInfo), nextCursor }),
  }),
  getBackup: route({
    method: 'GET',
    path: '/v1/backups/{backupId}',
    summary: 'Get a backup',
    params: backupParams,
    reply: backupInfo,
  }),
  /** Joined in order, the parts are a .tar.zst file. The links last five minutes. */
  backupParts: route({
    method: 'GET',
    path: '/v1/backups/{backupId}/parts',
    summary: "Get links to a backup's parts",
    params: backupParams,
    query: z.strictObject(pageQuery),
    reply: z.object({ parts: z.array(archivePart.extend({ url: z.string() })), nextCursor }),
  }),
  deleteBackup: route({
    method: 'DELETE',
    path: '/v1/backups/{backupId}',
    summary: 'Delete a backup',
    action: 'backup.delete',
    params: backupParams,
    reply: done,
  }),
};
