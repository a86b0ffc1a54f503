import { controlRoutes } from '../../../../protocol/daemon-control.ts';
import { hasCode, SandboxError } from '../../../../protocol/errors.ts';
import type { PipelineStep } from '../../../../protocol/runs.ts';
import { daemonsOf, errorFromDaemon } from '../../../core/daemons/daemons.ts';
import { feedArchive, readManifest } from '../../../core/storage/archives.ts';
import { followCapture } from '../../../core/storage/capture.ts';
import { backupPrefix } from '../../../platform/bucket/layout.ts';
import { randomId, sha256 } from '../../../platform/secrets.ts';
import type { Key } from '../../../platform/table/item.ts';
import { completeBackup } from '../../backups/lifetime.ts';
import type { BackupRecord } from '../../backups/record.ts';
import { FIND_FILES, type MoveContext, runScript, SCRATCH } from './move.ts';

const CACHE_TTL_SECONDS = 7 * 86_400;

/** A cache entry is a backup in a partition of its own, so it is written, checked and expired as one is. */
function entryKey({ run }: MoveContext, cacheKey: string): Key {
  return { pk: `caches#${run.tenant}`, sk: cacheKey };
}

const HASH = `${FIND_FILES} | xargs -0r sha256sum | sha256sum`;

/** What that prints for no files. Such a key would never change, so its step would never run again. */
const NO_FILES = `${sha256('')}  -\n`;

/** Hard links cost nothing, where the two folders share a file system. */
const COPY = 'copy() { cp -alT --remove-destination "$1" "$2" 2>/dev/null || cp -aT --remove-destination "$1" "$2"; }';

const SET_ASIDE = `${COPY}; aside=$1; shift; mkdir -p "$aside"
for glob in "$@"; do for path in ./$glob; do
  if [ -e "$path" ] || [ -L "$path" ]; then mkdir -p "$aside/$(dirname "$path")"; copy "$path" "$aside/$path"; fi
done; done`;

const PUT_BACK = `${COPY}; copy "$1" .; rm -rf "$1"`;

/** The key of a step's entry, and whether there is one; `undefined` while the files are hashed. */
export async function lookUp(
  context: MoveContext,
  index: number,
  step: PipelineStep,
): Promise<{ cacheKey: string; hit: boolean } | undefined> {
  const { platform, run, request } = context;
  const files = await runScript(context, `hashing-for-step-${index}`, HASH, step.cache?.key);
  if (files === undefined) return undefined;
  if (files === NO_FILES)
    throw new SandboxError(
      'FILE_NOT_FOUND',
      `No file in the workspace matches its cache key, ${step.cache?.key.join(', ')}.`,
    );
  const { run: command, cwd, env, cache } = step;
  const cacheKey = sha256(
    JSON.stringify([files, command, cwd, request.env, env, cache, run.template, run.repository?.url]),
  );
  const entry = await platform.table.get<BackupRecord>(entryKey(context, cacheKey));
  return { cacheKey, hit: (entry?.ready?.expiresAt ?? 0) > Date.now() };
}

/** A cache that fails costs time and no more, so this gives false and the step is run. `undefined` while it works. */
export async function restore(context: MoveContext, index: number, cacheKey: string): Promise<boolean | undefined> {
  const { platform, sandbox, deadline } = context;
  const dir = `${SCRATCH}/restored-${index}`;
  const entry = await platform.table.get<BackupRecord>(entryKey(context, cacheKey));
  return tolerating(context, async () => {
    const manifest = entry && (await readManifest(platform.bucket, entry.prefix));
    if (!entry || !manifest) return false;
    const params = { operationId: `cache-${index}` };
    const state = await feedArchive(platform.bucket, { prefix: entry.prefix, manifest }, deadline, (source) =>
      daemonsOf(platform).call(sandbox.task, controlRoutes.restore, { params, body: { dir, source } }, deadline),
    );
    if (state.status === 'failed') throw errorFromDaemon(state.error);
    if (state.status === 'working') return undefined;
    return (await runScript(context, `restoring-for-step-${index}`, PUT_BACK, [dir])) === undefined ? undefined : true;
  });
}

/** Whether it stored an entry; `undefined` while it works. */
export function store(
  context: MoveContext,
  index: number,
  step: PipelineStep,
  cacheKey: string,
): Promise<boolean | undefined> {
  const { platform, run, sandbox, deadline } = context;
  const dir = `${SCRATCH}/cached-${index}`;
  return tolerating(context, async () => {
    const setAside = await runScript(context, `caching-step-${index}`, SET_ASIDE, [dir, ...(step.cache?.paths ?? [])]);
    if (setAside === undefined) return undefined;
    const key = entryKey(context, cacheKey);
    await platform.table.swap<BackupRecord>({
      ...key,
      kind: 'backup',
      tenant: run.tenant,
      sandboxId: sandbox.sk,
      launchId: sandbox.task.launchId,
      selection: { dir },
      ttlSeconds: CACHE_TTL_SECONDS,
      prefix: backupPrefix(run.tenant, randomId(), CACHE_TTL_SECONDS),
      createdAt: Date.now(),
      dueAt: Date.now(),
    });
    const entry = await platform.table.get<BackupRecord>(key);
    // Another run is storing the same entry.
    if (entry?.launchId !== sandbox.task.launchId) return false;
    const outcome = await followCapture(platform, entry, sandbox, completeBackup(platform), deadline);
    return 'phase' in outcome ? undefined : true;
  });
}

async function tolerating(
  { platform, run }: MoveContext,
  work: () => Promise<boolean | undefined>,
): Promise<boolean | undefined> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof SandboxError) || hasCode(error, 'OPERATION_INTERRUPTED')) throw error;
    platform.log.warn("A run's cache failed", { tenant: run.tenant, run: run.id, reason: error.message });
    return false;
  }
}
