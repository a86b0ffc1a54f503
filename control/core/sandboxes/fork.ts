// A fork is recorded first, in the phase `forking`, with where its source's files are: in a running task, whose daemon
// then writes a save straight into the fork's prefix, or in a save, which is copied part by part with its manifest
// last. The fork is done only when that manifest is in the bucket. If the source sleeps or saves meanwhile, the files
// have moved, and the fork begins a new attempt from their new place, under a new prefix. If the source is lost or
// destroyed, the fork is destroyed too.

import pMap from 'p-map';
import { MANIFEST_NAME } from '../../../protocol/archives.ts';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { isUnavailable } from '../daemons/daemons.ts';
import type { LiveTask } from '../daemons/task.ts';
import { writeArchive } from '../storage/capture.ts';
import { beginDestroy } from './destroy.ts';
import { interrupted } from './errors.ts';
import { type Forking, hasDaemon, holdsTask, isThere, type SandboxRecord, type Save, sandboxKey } from './record.ts';
import { readSave, savePrefix } from './saves.ts';
import { readSessions, storeSessions } from './sessions.ts';
import { checkTask } from './stop.ts';
import { amend, readSandbox } from './store.ts';
import { syncDaemon } from './sync.ts';

/** Parts copied in one step: 1 GiB. */
const COPIES_PER_STEP = 64;

type ForkingSandbox = SandboxRecord & { status: Forking };

/** `over` does not say that the files are whole: the bucket does. */
type Copying = 'working' | 'over';

/** Where a sandbox's files are now. */
export function filesOf(source: SandboxRecord): Forking['source'] {
  const from = hasDaemon(source) ? { task: source.task } : { save: source.save };
  return { id: source.sk, instance: source.instance, ...from };
}

/** One step of a fork. If it fails, the new sandbox is destroyed and the cause is thrown. */
export async function stepFork(
  platform: Platform,
  record: ForkingSandbox,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const { source, attempt = 1 } = record.status;
  const prefix = savePrefix(record, attempt);
  try {
    const copying = source.task
      ? await archiveTask(platform, record, source.task, prefix, deadline)
      : source.save && (await copySave(platform, source.save, prefix));
    if (copying === 'working') return await readSandbox(platform, record);

    const [save, sessions] = await together([readSave(platform, prefix), readSessions(platform, source)]);
    if (copying && !save) return await followSource(platform, record);
    if (sessions.records.length > 0) await storeSessions(platform, record, sessions);
    return (await amend(platform, record, { status: { phase: 'asleep' }, save })).record;
  } catch (error) {
    if (!(error instanceof SandboxError)) throw error;
    const now = await beginDestroy(platform, record);
    // Someone else may have moved the fork on before its source went.
    if (now?.instance === record.instance && now.status.phase !== 'destroying') return now;
    throw error;
  }
}

function readSource(platform: Platform, { tenant, status }: ForkingSandbox): Promise<SandboxRecord | undefined> {
  return readSandbox(platform, sandboxKey({ tenant, id: status.source.id }));
}

/** The files are no longer where they were. If the source has only slept or saved since, the fork begins anew. */
async function followSource(platform: Platform, record: ForkingSandbox): Promise<SandboxRecord | undefined> {
  const { source: was, attempt = 1 } = record.status;
  const source = await readSource(platform, record);
  if (!isThere(source) || source.instance !== was.instance) throw interrupted(was.id, undefined);
  const { status, lastStop, settings } = source;
  const slept = lastStop?.reason === 'idle' || lastStop?.reason === 'requested';
  const now = filesOf(source);
  if (now.task?.launchId === was.task?.launchId && now.save?.prefix === was.save?.prefix)
    throw new SandboxError('SAVE_FAILED', `The files of "${was.id}" did not reach the bucket.`);
  if (status.phase === 'stopping' || (was.task && !(slept && settings.persist))) throw interrupted(was.id, source);
  return (await amend(platform, record, { status: { phase: 'forking', source: now, attempt: attempt + 1 } })).record;
}

/** The source's daemon writes straight into the new sandbox's prefix, and goes on running. */
async function archiveTask(
  platform: Platform,
  record: ForkingSandbox,
  task: LiveTask,
  prefix: string,
  deadline: number,
): Promise<Copying> {
  const source = await readSource(platform, record);
  if (!holdsTask(source, task)) return 'over';
  const { instance, createdAt } = record;
  const capture = { sk: instance, sandboxId: source.sk, launchId: task.launchId, prefix, createdAt };
  try {
    const outcome = await writeArchive(platform, capture, source, deadline);
    if (outcome === 'done') await syncDaemon(platform, source);
    if (!(outcome instanceof SandboxError)) return outcome === 'done' ? 'over' : 'working';
    if (!hasCode(outcome, 'OPERATION_INTERRUPTED')) throw outcome;
  } catch (error) {
    if (!isUnavailable(error)) throw error;
  }
  // The task is ending or silent, and the source's record will tell why.
  await together([checkTask(platform, source), pause(record.changedAt, deadline)]);
  return 'working';
}

async function copySave({ bucket }: Platform, save: Save, prefix: string): Promise<Copying> {
  const [originals, copies] = await together([bucket.list(save.prefix), bucket.list(prefix)]);
  // Deleting takes the manifest first, so with it the list is whole.
  if (!originals.includes(save.prefix + MANIFEST_NAME)) return 'over';
  const copied = new Set(copies);
  const parts = originals
    .map((key) => key.slice(save.prefix.length))
    .filter((name) => name !== MANIFEST_NAME && !copied.has(prefix + name));

  const copy = (name: string): Promise<boolean> => bucket.copy(save.prefix + name, prefix + name);
  const found = await pMap(parts.slice(0, COPIES_PER_STEP), copy, { concurrency: 16 });
  if (found.includes(false)) return 'over';
  if (parts.length > COPIES_PER_STEP) return 'working';
  await copy(MANIFEST_NAME);
  return 'over';
}
