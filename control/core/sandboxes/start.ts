import type { Manifest } from '../../../protocol/archives.ts';
import { controlRoutes, type OperationState } from '../../../protocol/daemon-control.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { processRoutes } from '../../../protocol/processes.ts';
import { START_PROCESS_ID } from '../../../protocol/templates.ts';
import { isThrottled } from '../../platform/aws-errors.ts';
import type { TaskStatus } from '../../platform/cluster/cluster.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { daemonsOf, errorFromDaemon, isUnavailable } from '../daemons/daemons.ts';
import { PublicApi } from '../daemons/public-api.ts';
import { isLive, type LiveTask } from '../daemons/task.ts';
import { feedArchive, readManifest } from '../storage/archives.ts';
import { hurryAnnouncement } from './announce.ts';
import { claimAndLaunch, failStart, retryStart, type StartingSandbox } from './launch.ts';
import type { SandboxRecord } from './record.ts';
import { findNewestSave } from './saves.ts';
import { NO_SESSIONS, readSessions } from './sessions.ts';
import { amend, readSandbox } from './store.ts';
import { daemonUpdateFor } from './sync.ts';

/** One step of a start: launch a task, learn its address, or give it the sandbox. */
export async function stepStart(
  platform: Platform,
  record: StartingSandbox,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const { task, changedAt } = record;
  const { startTimeoutSeconds } = platform.settings;
  if (isLive(task)) return handOver(platform, record, task, deadline);
  if (Date.now() - changedAt > startTimeoutSeconds * 1000) {
    return failStart(platform, record, `its task was not running after ${startTimeoutSeconds} s.`);
  }
  if (task.arn) {
    const { address, missing, ending, reason } = await newsOf(platform, task.arn);
    if (address) return (await amend(platform, record, { task: { ...task, address } })).record;
    // ECS may take a while to show a new task.
    const tooNew = missing && Date.now() - changedAt < platform.recheckMs;
    if (ending && !tooNew) return retryStart(platform, record, 'died', `its task stopped while starting (${reason}).`);
  } else if (Date.now() >= record.status.claimedUntil) {
    return claimAndLaunch(platform, record);
  }
  await pause(changedAt, deadline);
  return readSandbox(platform, record);
}

/** Many starts at once use up the account's rate of questions. That delays each of them, and must fail none. */
function newsOf({ cluster }: Platform, arn: string): Promise<Partial<TaskStatus>> {
  return cluster.describe(arn).catch((error: unknown) => {
    if (isThrottled(error)) return {};
    throw error;
  });
}

async function handOver(
  platform: Platform,
  record: StartingSandbox,
  task: LiveTask,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  try {
    const prefix = record.save?.prefix ?? record.template?.prefix;
    const manifest = prefix === undefined ? undefined : await readManifest(platform.bucket, prefix);
    if (prefix && !manifest) return await fallBack(platform, record, prefix);
    const state = await assign(platform, record, task, prefix && manifest ? { prefix, manifest } : undefined, deadline);
    if (state.status === 'failed') throw errorFromDaemon(state.error);
    if (state.status === 'working') return await readSandbox(platform, record);
    await runStartCommand(platform, record, task, deadline);
    // Settings that changed meanwhile reach the daemon in the next step, before any work does.
    const running = { status: { phase: 'running' }, error: undefined } as const;
    const [amended] = await together([
      amend(platform, record, (now) => (now.revision === record.revision ? running : undefined)),
      hurryAnnouncement(platform, record),
    ]);
    if (amended.changed) platform.metrics.add({ StartTime: amended.record.changedAt - record.changedAt });
    return amended.record;
  } catch (error) {
    if (isUnavailable(error)) return awaitDaemon(platform, record, task, deadline);
    if (error instanceof SandboxError) return retryStart(platform, record, 'died', error.message);
    throw error;
  }
}

async function assign(
  platform: Platform,
  record: SandboxRecord,
  task: LiveTask,
  archive: { prefix: string; manifest: Manifest } | undefined,
  deadline: number,
): Promise<OperationState> {
  const { bucket } = platform;
  const isNew = record.epoch === 1 && !record.forkedBy;
  const [{ config, grant }, sessions] = await Promise.all([
    daemonUpdateFor(platform, record),
    isNew ? NO_SESSIONS : readSessions(platform, record),
  ]);
  const body = { owner: record.instance, config, grant, sessions };
  if (!archive) return daemonsOf(platform).call(task, controlRoutes.assign, { body }, deadline);
  return feedArchive(bucket, archive, deadline, (restore) =>
    daemonsOf(platform).call(task, controlRoutes.assign, { body: { ...body, restore } }, deadline),
  );
}

/** The request id makes repeats one start. What becomes of the process is for its own log to say. */
async function runStartCommand(
  platform: Platform,
  { template }: SandboxRecord,
  task: LiveTask,
  deadline: number,
): Promise<void> {
  if (template?.start === undefined) return;
  const body = { id: START_PROCESS_ID, command: template.start, autoCleanup: false };
  await new PublicApi(platform, task).call(processRoutes.startProcess, { body, requestId: START_PROCESS_ID, deadline });
}

/** Deleting the manifest of a damaged save is how an operator sends a sandbox back to the one before. */
async function fallBack(
  platform: Platform,
  record: StartingSandbox,
  missing: string,
): Promise<SandboxRecord | undefined> {
  const detail = `the archive of its files, ${missing}, is missing from the bucket`;
  const save = await findNewestSave(platform, record);
  if (!save) return failStart(platform, record, `${detail}.`);
  return (
    await amend(platform, record, {
      save,
      lastStop: { reason: 'lost', detail, at: Date.now(), savedAt: save.createdAt },
    })
  ).record;
}

async function awaitDaemon(
  platform: Platform,
  record: StartingSandbox,
  task: LiveTask,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const { ending, reason } = await newsOf(platform, task.arn);
  if (ending) return retryStart(platform, record, 'died', `its task stopped while starting (${reason}).`);
  const { startTimeoutSeconds } = platform.settings;
  if (Date.now() - record.changedAt > startTimeoutSeconds * 1000) {
    return failStart(platform, record, `its daemon did not answer within ${startTimeoutSeconds} s.`);
  }
  await pause(record.changedAt, deadline);
  return readSandbox(platform, record);
}
