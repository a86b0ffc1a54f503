// A sleep must not lose work that arrives while it begins. The record moves to `saving` first, and each step then asks
// the daemon to sleep under one operation id, so that repeats join the same work. The daemon seals itself against new
// calls, pauses the user's processes and saves. Only once the save's manifest has been read from the bucket, and the
// outbox has been drained, does the record move to `asleep` and the task stop. If the save fails, or an idle sandbox
// turns out to be busy, the record goes back to `running` and the task goes on. A call that the sealed daemon refuses
// waits, and then wakes the sandbox.

import { controlRoutes } from '../../../protocol/daemon-control.ts';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { daemonsOf, errorFromDaemon, isUnavailable } from '../daemons/daemons.ts';
import { drainToEnd } from '../outbox/drain.ts';
import type { LiveSandbox, SandboxRecord, Saving } from './record.ts';
import { savePrefix } from './saves.ts';
import { logGap } from './state-changes.ts';
import { comeToRest, giveUpTask, noteSilence } from './stop.ts';
import { amend, readSandbox } from './store.ts';
import { collect, daemonUpdateFor } from './sync.ts';

type SavingSandbox = LiveSandbox & { status: Saving };

export async function beginSleep(
  platform: Platform,
  seen: LiveSandbox,
  how: Omit<Saving, 'phase'>,
): Promise<SandboxRecord | undefined> {
  return (await amend(platform, seen, { status: { phase: 'saving', ...how }, changedBy: how.keyId })).record;
}

export function logSaveFailure(platform: Platform, record: SandboxRecord, reason: string): void {
  const { tenant, sk: sandbox, status } = record;
  const requestId = status.phase === 'saving' ? status.operationId : undefined;
  platform.log.error('Save failed', { tenant, sandbox, requestId, reason });
  platform.metrics.add({ FailedSaves: 1 });
}

/** One step of a sleep. The task is stopped only after its save is recorded; if the save fails, it runs on. */
export async function stepSleep(
  platform: Platform,
  seen: SavingSandbox,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  try {
    return await askToSleep(platform, seen, deadline);
  } catch (error) {
    // The daemon has not begun to sleep, and is well enough to say so.
    if (hasCode(error, 'VALIDATION_FAILED', 'ROUTE_NOT_FOUND', 'INTERNAL_ERROR'))
      return runOn(platform, seen, error.message);
    if (!(isUnavailable(error) || error instanceof SandboxError)) throw error;
    await pause(seen.changedAt, deadline);
    return noteSilence(platform, seen);
  }
}

async function runOn(
  platform: Platform,
  seen: SavingSandbox,
  failure: string | undefined,
): Promise<SandboxRecord | undefined> {
  const { changed, record } = await amend(platform, seen, { status: { phase: 'running' }, error: failure });
  if (changed && failure) logSaveFailure(platform, seen, failure);
  return record;
}

async function askToSleep(
  platform: Platform,
  seen: SavingSandbox,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const { operationId, cause, signal } = seen.status;
  const { sleepAfter } = seen.settings;
  const body = {
    ...(await daemonUpdateFor(platform, seen)),
    // The daemon checks again, as it alone can tell whether work came after the sweep looked.
    ifIdleMs: cause === 'idle' ? sleepAfter * 1000 : undefined,
    skipUnreadable: cause !== 'requested',
    signal,
  };
  const { state, report } = await daemonsOf(platform).call(
    seen.task,
    controlRoutes.sleep,
    { params: { operationId }, body },
    deadline,
  );
  if (state.status === 'working') {
    // Otherwise two brief silences in one long save would count as one that lasted.
    return seen.silentSince
      ? (await amend(platform, seen, { silentSince: undefined })).record
      : readSandbox(platform, seen);
  }

  if (state.status === 'failed') {
    return runOn(
      platform,
      seen,
      state.error.code === 'RESOURCE_BUSY' ? undefined : errorFromDaemon(state.error).message,
    );
  }

  const [save, drained] = await together([collect(platform, seen, report), drainToEnd(platform, seen)]);
  if (!drained) await amend(platform, seen, ({ notices = [] }) => ({ notices: [...notices, logGap(seen)] }));
  if (report.lastSave && save?.prefix !== savePrefix(seen, report.lastSave.number)) {
    return giveUpTask(platform, seen, 'unsaved', 'its daemon reported a save that is not in the bucket');
  }
  return cause === 'idle'
    ? comeToRest(platform, seen, { reason: 'idle', detail: `it was idle for ${sleepAfter} s`, save })
    : comeToRest(platform, seen, {
        reason: 'requested',
        detail: cause === 'drain' ? 'the deployment shut down' : 'it was asked to sleep',
        save,
      });
}
