import type { Platform } from '../../platform/platform.ts';
import type { SandboxCall } from './call.ts';
import { isMeant } from './call.ts';
import { hasSettings, mentionSettings, writeConfiguration } from './configure.ts';
import { checkOrigin, draftSandbox } from './create.ts';
import { interrupted, sandboxNotFound, startFailed, stillStarting } from './errors.ts';
import { wake } from './launch.ts';
import { holdsTask, isAtRest, isRunning, type LiveSandbox, type SandboxRecord } from './record.ts';
import { checkNotDestroyed, outlivedItsTask, refuseLateCopy } from './repeats.ts';
import { settle } from './step.ts';
import { checkTask } from './stop.ts';
import { readSandbox } from './store.ts';

/** The sandbox once it runs. It is created, woken or waited for, as need be. */
export async function ensureRunning(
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

/** Finds out why a daemon is unavailable, and gives the sandbox as it then is. */
export async function inquire(
  platform: Platform,
  seen: LiveSandbox,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const record = await readSandbox(platform, seen);
  if (!holdsTask(record, seen.task)) return record;
  return isRunning(record) ? checkTask(platform, record) : settle(platform, record, deadline);
}
