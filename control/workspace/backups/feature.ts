import type { Manifest } from '../../../protocol/archives.ts';
import { backupRoutes } from '../../../protocol/backups.ts';
import { controlRoutes } from '../../../protocol/daemon-control.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import { daemonsOf, errorFromDaemon } from '../../core/daemons/daemons.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import type { LiveSandbox } from '../../core/sandboxes/record.ts';
import { feedArchive, partLinks, readManifest } from '../../core/storage/archives.ts';
import { deleteCapture, followCapture, isReady, recordCapture } from '../../core/storage/capture.ts';
import { type Call, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { backupPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import { pageOfList, readPage } from '../../platform/table/paging.ts';
import { completeBackup, reconcileBackup } from './lifetime.ts';
import {
  type BackupRecord,
  backupKey,
  backupNotFound,
  backupsPartition,
  describeBackup,
  type ReadyBackup,
  usableBackup,
} from './record.ts';

function recordBackup(call: Call<typeof backupRoutes.createBackup>, sandbox: LiveSandbox): Promise<BackupRecord> {
  const { platform, caller, requestId } = call;
  const { name, ttl = DEFAULTS.backupTtlSeconds, useGitignore, ...selection } = call.body;
  // A backup that a repeat has to record again was not begun, or has failed: the daemon remembers which.
  return recordCapture<BackupRecord>(
    platform,
    sandbox,
    () => ({
      ...backupKey(caller.tenant, requestId),
      kind: 'backup',
      selection: { ...selection, gitignore: selection.gitignore ?? useGitignore },
      name,
      ttlSeconds: ttl,
      prefix: backupPrefix(caller.tenant, randomId(), ttl),
    }),
    (found) => {
      if (found.sandboxId !== sandbox.sk || found.selection.dir !== selection.dir)
        throw new SandboxError('INVALID_BACKUP_CONFIG', `The request id "${requestId}" already names another backup.`);
    },
  );
}

async function manifestOf({ bucket }: Platform, backup: ReadyBackup): Promise<Manifest> {
  const manifest = await readManifest(bucket, backup.prefix);
  if (manifest) return manifest;
  throw new SandboxError('BACKUP_NOT_FOUND', `The files of the backup "${backup.sk}" are no longer in the bucket.`, {
    context: { backupId: backup.sk },
  });
}

const endpoints: Endpoint[] = [
  serve(backupRoutes.createBackup, (call) =>
    withDaemon(call.platform, sandboxCallOf(call, call.params.sandboxId), async (sandbox) => {
      const backup = await recordBackup(call, sandbox);
      const outcome = await followCapture(call.platform, backup, sandbox, completeBackup(call.platform), call.deadline);
      return 'phase' in outcome ? new Working(outcome) : describeBackup(outcome);
    }),
  ),

  serve(backupRoutes.restoreBackup, async (call) => {
    const { platform, caller, body, requestId, deadline } = call;
    const backup = await usableBackup(platform, caller.tenant, body.id, call.repeatedSince ?? Date.now());
    const archive = { prefix: backup.prefix, manifest: await manifestOf(platform, backup) };
    const dir = body.dir ?? backup.selection.dir;
    const state = await withDaemon(platform, sandboxCallOf(call, call.params.sandboxId), ({ task }) =>
      feedArchive(platform.bucket, archive, deadline, (source) =>
        daemonsOf(platform).call(
          task,
          controlRoutes.restore,
          { params: { operationId: requestId }, body: { dir, source } },
          deadline,
        ),
      ),
    );
    if (state.status === 'failed') throw errorFromDaemon(state.error);
    return state.status === 'working' ? new Working(state.progress) : { success: true as const, id: backup.sk, dir };
  }),

  serve(backupRoutes.listBackups, ({ platform, caller, query }) =>
    readPage('backups', platform.table, backupsPartition(caller.tenant), query, (backup: BackupRecord) => {
      const wanted = query.sandboxId === undefined || backup.sandboxId === query.sandboxId;
      return wanted && isReady(backup) && Date.now() < backup.ready.expiresAt ? describeBackup(backup) : undefined;
    }),
  ),

  serve(backupRoutes.getBackup, async ({ platform, caller, params }) =>
    describeBackup(await usableBackup(platform, caller.tenant, params.backupId, Date.now())),
  ),

  serve(backupRoutes.backupParts, async ({ platform, caller, params, query }) => {
    const backup = await usableBackup(platform, caller.tenant, params.backupId, Date.now());
    const { items, first, nextCursor } = pageOfList((await manifestOf(platform, backup)).parts, query);
    const urls = await partLinks(platform.bucket, backup.prefix, first, first + items.length);
    return { parts: items.map((part, offset) => ({ ...part, url: String(urls[offset]) })), nextCursor };
  }),

  serve(backupRoutes.deleteBackup, async ({ platform, caller, params, repeatedSince }) => {
    const backup = await platform.table.get<BackupRecord>(backupKey(caller.tenant, params.backupId));
    if (backup) await deleteCapture(platform, backup);
    else if (repeatedSince === undefined) throw backupNotFound(params.backupId);
    return { success: true as const };
  }),
];

export const feature: Feature = {
  endpoints,
  due: { backup: reconcileBackup },
};
