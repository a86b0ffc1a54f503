// A start is a race that anyone may join. One conditional write moves the record to `starting` with a new launch id,
// and gives its winner a claim for a few seconds. The winner takes one of the tenant's slots, then a pooled task or a
// new one from ECS, and writes the task into the record. If it dies, the claim runs out and the next caller or the
// sweep launches again under the same id, which ECS takes as the same request. Whoever then finds that the record no
// longer wants its task or its slot gives them back. `start.ts` takes over once there is a task.

import { isDeepStrictEqual } from 'node:util';
import { backoffMs } from '../../../protocol/backoff.ts';
import { hasCode } from '../../../protocol/errors.ts';
import { DEFAULT_IMAGE } from '../../../protocol/task-size.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Draft } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';
import { freeSlot, type SlotRef, takeSlot } from '../../tenants/quotas/slots.ts';
import type { TaskRef } from '../daemons/task.ts';
import { claimPooledTask } from '../pool/claim.ts';
import { endLaunch, newLaunch, runTask } from '../tasks/launches.ts';
import { announce } from './announce.ts';
import type { SandboxRecord, Starting } from './record.ts';
import { amend, type Change, readSandbox, removeSandbox, writeSandbox } from './store.ts';

/** Launching twice does no harm, so the claim only keeps a crowd from calling ECS at once, and can be short. */
const CLAIM_MS = 5000;

/** Throttling gets about a minute to pass; a request that ECS calls wrong is not sent again. */
const MAX_ATTEMPTS = { busy: 10, refused: 5, died: 3, invalid: 1 } as const;

export type StartingSandbox = SandboxRecord & { status: Starting; task: TaskRef };

function starting(attempt: number, claimMs: number): Starting {
  return { phase: 'starting', attempt, claimedUntil: Date.now() + claimMs };
}

/** Begins the start of a sandbox that is new or at rest. Of all who race here, one launches. */
export async function wake(platform: Platform, resting: Draft<SandboxRecord>): Promise<SandboxRecord | undefined> {
  const record = await writeSandbox(platform, {
    ...resting,
    status: starting(1, CLAIM_MS),
    changedAt: Date.now(),
    epoch: resting.epoch + 1,
    task: newLaunch(),
    error: undefined,
  });
  return record ? launch(platform, record as StartingSandbox) : readSandbox(platform, resting);
}

export async function claimAndLaunch(platform: Platform, seen: StartingSandbox): Promise<SandboxRecord | undefined> {
  const { changed, record } = await amend(platform, seen, { status: starting(seen.status.attempt, CLAIM_MS) });
  return changed ? launch(platform, record as StartingSandbox) : record;
}

async function launch(platform: Platform, record: StartingSandbox): Promise<SandboxRecord | undefined> {
  const slot = record.slot ?? (await takeSlotOrUndo(platform, record));
  const { image = DEFAULT_IMAGE, size } = record.machine ?? {};
  const poolFits = image === DEFAULT_IMAGE && !size;
  let task = poolFits && record.status.attempt === 1 ? await claimPooledTask(platform, record) : undefined;
  if (!task) {
    const result = await runTask(platform, record.task.launchId, record, record.machine);
    if ('fault' in result) {
      return retryStart(platform, { ...record, slot }, result.fault, `ECS would not run its task (${result.reason}).`);
    }
    task = { launchId: record.task.launchId, arn: result.arn };
  }
  const now = await adopt(platform, record, { task, slot });
  // A sandbox that was destroyed, put to sleep or launched by another meanwhile does not know of these.
  if (now?.task?.launchId !== task.launchId) await endLaunch(platform, task, 'Its start was abandoned');
  if (!isDeepStrictEqual(now?.slot, slot)) await freeSlot(platform, slot);
  return now;
}

/** The first launch to end counts, whoever has the claim by then. Otherwise, while ECS is slow, none would. */
async function adopt(platform: Platform, seen: StartingSandbox, launched: Change): Promise<SandboxRecord | undefined> {
  const { changed, record } = await amend(platform, seen, launched);
  const stillWanted = record?.status.phase === 'starting' && isDeepStrictEqual(record.task, seen.task);
  return !changed && stillWanted ? adopt(platform, record as StartingSandbox, launched) : record;
}

async function takeSlotOrUndo(platform: Platform, record: StartingSandbox): Promise<SlotRef> {
  try {
    return await takeSlot(platform, record.tenant, record, `${record.instance}/${record.epoch}`);
  } catch (error) {
    if (!hasCode(error, 'TOO_MANY_SANDBOXES')) throw error;
    const { changed, record: rested } = await amend(platform, record, { status: { phase: 'asleep' }, task: undefined });
    // A first use that was refused leaves no sandbox behind.
    if (changed && rested.epoch === 1 && rested.revision === 0 && !rested.forkedBy)
      await removeSandbox(platform, rested);
    throw error;
  }
}

export async function retryStart(
  platform: Platform,
  seen: StartingSandbox,
  fault: keyof typeof MAX_ATTEMPTS,
  reason: string,
): Promise<SandboxRecord | undefined> {
  const { attempt } = seen.status;
  if (attempt >= MAX_ATTEMPTS[fault]) {
    return failStart(platform, seen, attempt > 1 ? `${reason} It was tried ${attempt} times.` : reason);
  }
  const delayMs = fault === 'died' ? 0 : backoffMs(attempt - 1, { firstMs: 375, longestMs: 22_500, jitter: 2 / 3 });
  // After `busy` a task may exist, and only the same launch id finds it.
  const task = fault === 'busy' ? seen.task : newLaunch();
  const { changed, record } = await amend(platform, seen, {
    status: starting(attempt + 1, delayMs),
    task,
    slot: seen.slot,
  });
  if (changed) platform.log.warn('A start met a fault', { tenant: seen.tenant, sandbox: seen.sk, attempt, reason });
  if (changed && task !== seen.task) await endLaunch(platform, seen.task, 'Its start failed');
  return record;
}

export function failStart(
  platform: Platform,
  seen: StartingSandbox,
  error: string,
): Promise<SandboxRecord | undefined> {
  return endStart(platform, seen, { status: { phase: 'failed' }, error });
}

/** No work has reached a task that is starting, so there is nothing to save. */
export function abandonStart(platform: Platform, seen: StartingSandbox): Promise<SandboxRecord | undefined> {
  return endStart(platform, seen, { status: { phase: 'asleep' } });
}

async function endStart(platform: Platform, seen: StartingSandbox, change: Change): Promise<SandboxRecord | undefined> {
  const { changed, record } = await amend(platform, seen, { ...change, task: undefined, slot: undefined });
  if (!changed) return record;
  if (change.error) {
    platform.log.error('Start failed', { tenant: seen.tenant, sandbox: seen.sk, reason: change.error });
    platform.metrics.add({ FailedStarts: 1 });
  }
  const [announced] = await together([
    announce(platform, record),
    endLaunch(platform, seen.task, 'Its start ended'),
    freeSlot(platform, seen.slot),
  ]);
  return announced;
}
