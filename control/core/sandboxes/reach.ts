import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { DaemonRefusal, DaemonUnreachable, isUnavailable } from '../daemons/daemons.ts';
import type { SandboxCall } from './call.ts';
import { hasSettings, mentionSettings, writeConfiguration } from './configure.ts';
import { checkOrigin, draftSandbox } from './create.ts';
import { wasDestroyedSince } from './destroy.ts';
import { interrupted, notResponding, sandboxNotFound, startFailed, stillStarting } from './errors.ts';
import { refuseLateCopy } from './late-copies.ts';
import { wake } from './launch.ts';
import {
  hasDaemon,
  holdsTask,
  isAtRest,
  isRunning,
  type LiveSandbox,
  type SandboxRecord,
  sandboxKey,
} from './record.ts';
import { settle } from './step.ts';
import { checkTask } from './stop.ts';
import { readSandbox, recentlyRunning } from './store.ts';

/** Whether the task that a call may have reached has ended. */
export function outlivedItsTask(
  { admittedSince }: Pick<SandboxCall, 'admittedSince'>,
  record: SandboxRecord | undefined,
): boolean {
  if (admittedSince === undefined || !record) return false;
  const { status, lastStop } = record;
  return (
    status.phase === 'stopping' ||
    status.phase === 'destroying' ||
    (lastStop !== undefined && lastStop.at >= admittedSince)
  );
}

/** A destroyed sandbox leaves no record to tell of its task's end, and its id may have been taken since. */
async function checkNotDestroyed(
  platform: Platform,
  target: SandboxCall,
  record: SandboxRecord | undefined,
): Promise<void> {
  const since = target.admittedSince;
  const mayBeAnother = since !== undefined && (!record || record.createdAt >= since);
  if (mayBeAnother && (await wasDestroyedSince(platform, sandboxKey(target), since)))
    throw interrupted(target.id, undefined);
}

function isMeant({ instance }: SandboxCall, record: SandboxRecord | undefined): boolean {
  return instance === undefined || (record?.instance === instance && record.status.phase !== 'destroying');
}

/** The sandbox once it runs. It is created, woken or waited for, as need be. */
async function ensureRunning(
  platform: Platform,
  target: SandboxCall,
  known: SandboxRecord | undefined,
): Promise<LiveSandbox> {
  let record = known;
  let sawStart = false;
  for (;;) {
    if (outlivedItsTask(target, record)) throw interrupted(target.id, record);
    await checkNotDestroyed(platform, target, record);
    if (!isMeant(target, record)) throw sandboxNotFound(target.id);
    if (record && record.status.phase !== 'destroying') checkOrigin(record, target.settings);
    if (record && record.status.phase !== 'destroying' && !hasSettings(record, target.settings)) {
      const written = await writeConfiguration(platform, record, target.settings ?? {});
      await mentionSettings(platform, written);
      record = written ?? (await readSandbox(platform, record));
    } else if (isRunning(record)) {
      return record;
    } else if (
      record?.status.phase === 'failed' &&
      (sawStart || record.changedAt >= (target.failedSince ?? Infinity))
    ) {
      throw startFailed(record);
    } else if (!record || isAtRest(record)) {
      await refuseLateCopy(platform, target, record);
      const resting = record ?? (await draftSandbox(platform, target));
      record = await wake(platform, { ...resting, changedBy: target.keyId });
      // A wake that lost to some other write has begun no start, and an earlier failure is not this call's.
      sawStart = record?.epoch !== resting.epoch;
    } else {
      sawStart ||= record.status.phase === 'starting';
      record = await settle(platform, record, target.startDeadline);
      if (record && !isRunning(record) && !isAtRest(record)) throw stillStarting(target.id, record);
    }
  }
}

/** The sandbox with the task that it has now. While it saves, that task may yet run on. */
async function presentTask(
  platform: Platform,
  target: SandboxCall,
  record: SandboxRecord | undefined,
): Promise<LiveSandbox> {
  await checkNotDestroyed(platform, target, record);
  if (hasDaemon(record) && !outlivedItsTask(target, record)) return record;
  throw record || target.admittedSince !== undefined ? interrupted(target.id, record) : sandboxNotFound(target.id);
}

/**
 * Does `work` with the sandbox's daemon. Work that never reached it, or that it refused because it is going to
 * sleep, follows the sandbox into its next task. Work that it may have taken on is repeated only there.
 */
export async function withDaemon<Result>(
  platform: Platform,
  claim: SandboxCall,
  work: (sandbox: LiveSandbox) => Promise<Result>,
): Promise<Result> {
  const target = { ...claim };
  const began = Date.now();
  let record = await lookUp(platform, target);
  for (;;) {
    const sandbox = await (target.taskBound ? presentTask : ensureRunning)(platform, target, record);
    await refuseLateCopy(platform, target, sandbox);
    const sentAt = Date.now();
    try {
      return await work(sandbox);
    } catch (error) {
      if (!isUnavailable(error)) throw error;
      const admitted = error instanceof DaemonUnreachable && error.sent;
      if (admitted) target.admittedSince ??= sentAt;
      record = await inquire(platform, sandbox, target.startDeadline);
      if (holdsTask(record, sandbox.task)) {
        const harmless = error instanceof DaemonRefusal && target.admittedSince === undefined;
        if (Date.now() >= target.deadline)
          throw harmless ? stillStarting(target.id, record) : notResponding(target.id, error);
        await pause(began, target.deadline);
      } else if (admitted || target.taskBound) {
        throw interrupted(target.id, record);
      }
    }
  }
}

async function lookUp(platform: Platform, target: SandboxCall): Promise<SandboxRecord | undefined> {
  const key = sandboxKey(target);
  const recent = recentlyRunning(platform, key);
  return recent && isMeant(target, recent) ? recent : readSandbox(platform, key);
}

/** Finds out why a daemon is unavailable, and gives the sandbox as it then is. */
async function inquire(platform: Platform, seen: LiveSandbox, deadline: number): Promise<SandboxRecord | undefined> {
  const record = await readSandbox(platform, seen);
  if (!holdsTask(record, seen.task)) return record;
  return isRunning(record) ? checkTask(platform, record) : settle(platform, record, deadline);
}
