import { controlRoutes } from '../../../protocol/daemon-control.ts';
import type { StopReason } from '../../../protocol/sandboxes.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { freeSlot } from '../../tenants/quotas/slots.ts';
import { daemonsOf } from '../daemons/daemons.ts';
import type { LiveTask } from '../daemons/task.ts';
import { endLaunch } from '../tasks/launches.ts';
import { announce } from './announce.ts';
import type { LiveSandbox, SandboxRecord, Save, Stopping } from './record.ts';
import { findNewestSave, newerSave, pruneSaves } from './saves.ts';
import { amend, readSandbox } from './store.ts';

/** A daemon that has not answered for this long is given up, though ECS thinks that its task is well. */
const MAX_SILENCE_MS = 300_000;

/** Ends the calls in flight by name, which also turns away those who still have the task in a cache. False if it did not answer. */
export function retireDaemon(platform: Platform, task: LiveTask, reason: 'sleeping' | 'destroyed'): Promise<boolean> {
  return daemonsOf(platform)
    .call(task, controlRoutes.retire, { body: { reason } })
    .then(Boolean, () => false);
}

/** Records that the sandbox sleeps, on its newest save. Its task has ended, or will do no more work. */
export async function comeToRest(
  platform: Platform,
  seen: LiveSandbox,
  stop: { reason: StopReason; detail: string; save: Save | undefined },
): Promise<SandboxRecord | undefined> {
  // The slot goes first, so that whoever sees the sandbox asleep can wake it.
  await freeSlot(platform, seen.slot);
  const { changed, record } = await amend(platform, seen, (current) => {
    const save = current.settings.persist || seen.settings.persist ? newerSave(current.save, stop.save) : undefined;
    const lastStop = { reason: stop.reason, detail: stop.detail, at: Date.now(), savedAt: save?.createdAt };
    return {
      status: { phase: 'asleep' },
      task: undefined,
      slot: undefined,
      silentSince: undefined,
      error: undefined,
      save,
      lastStop,
    };
  });
  if (!changed) return record;
  const [announced] = await together([
    announce(platform, record),
    retireDaemon(platform, seen.task, 'sleeping').then(() => endLaunch(platform, seen.task, 'Its sandbox is sleeping')),
    pruneSaves(platform, record),
  ]);
  return announced;
}

export async function giveUpTask(
  platform: Platform,
  seen: LiveSandbox,
  reason: StopReason,
  detail: string,
): Promise<SandboxRecord | undefined> {
  const { changed, record } = await amend(platform, seen, { status: { phase: 'stopping', reason, detail } });
  if (changed) {
    platform.log.warn('A sandbox lost its task', { tenant: seen.tenant, sandbox: seen.sk, detail });
    platform.metrics.add({ LostTasks: 1 });
  }
  return record;
}

/** For when a daemon does not answer, or refuses work unasked: asks ECS whether the task is lost. */
export async function checkTask(platform: Platform, seen: LiveSandbox): Promise<SandboxRecord | undefined> {
  const { ending, missing, reason } = await platform.cluster.describe(seen.task.arn);
  // ECS is eventually consistent, so a task that it cannot find must also have been silent for a whole sweep.
  const silentMs = Date.now() - (seen.silentSince ?? Date.now());
  const lost = missing ? silentMs >= platform.settings.sweepSeconds * 1000 : ending;
  return lost ? giveUpTask(platform, seen, 'lost', reason) : readSandbox(platform, seen);
}

/** As `checkTask`, for those who come back regularly, and so can tell how long the silence has lasted. */
export async function noteSilence(platform: Platform, seen: LiveSandbox): Promise<SandboxRecord | undefined> {
  if (!seen.silentSince) await amend(platform, seen, { silentSince: Date.now() });
  else if (Date.now() - seen.silentSince > MAX_SILENCE_MS)
    return giveUpTask(platform, seen, 'lost', 'its daemon stopped answering');
  return checkTask(platform, seen);
}

/** Waits for the task to stop, since it may still be saving, and then takes the newest save that it left. */
export async function stepStop(
  platform: Platform,
  seen: LiveSandbox & { status: Stopping },
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const { gone, ending } = await platform.cluster.describe(seen.task.arn);
  if (gone) return comeToRest(platform, seen, { ...seen.status, save: await findNewestSave(platform, seen) });
  if (!ending) await platform.cluster.stop(seen.task.arn, 'Its sandbox gave it up');
  await pause(seen.changedAt, deadline);
  return readSandbox(platform, seen);
}
