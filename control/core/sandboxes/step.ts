import type { Platform } from '../../platform/platform.ts';
import { stepDestroy } from './destroy.ts';
import { stepFork } from './fork.ts';
import type { StartingSandbox } from './launch.ts';
import type { LiveSandbox, SandboxRecord } from './record.ts';
import { stepSleep } from './sleep.ts';
import { stepStart } from './start.ts';
import { stepStop } from './stop.ts';

/** The longest that a step waits for news. Callers who share a step overshoot their deadline by no more. */
const STEP_WAIT_MS = 1000;

const stepsUnderWay = (): Map<string, Promise<SandboxRecord | undefined>> => new Map();

/**
 * Moves a sandbox that is between two states one step on, and gives its record as it then is. Requests and
 * jobs alike call this, at any time and side by side: each step is safe to repeat, and ends in a conditional write.
 */
export function step(platform: Platform, record: SandboxRecord, deadline: number): Promise<SandboxRecord | undefined> {
  const underWay = platform.remember(stepsUnderWay);
  let next = underWay.get(record.version);
  if (!next) {
    next = stepByPhase(platform, record, Math.min(deadline, Date.now() + STEP_WAIT_MS)).finally(() =>
      underWay.delete(record.version),
    );
    underWay.set(record.version, next);
  }
  return next;
}

async function stepByPhase(
  platform: Platform,
  record: SandboxRecord,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  const { status } = record;
  switch (status.phase) {
    case 'starting':
      return stepStart(platform, record as StartingSandbox, deadline);
    case 'saving':
      return stepSleep(platform, { ...(record as LiveSandbox), status }, deadline);
    case 'stopping':
      return stepStop(platform, { ...(record as LiveSandbox), status }, deadline);
    case 'forking':
      return stepFork(platform, { ...record, status }, deadline);
    case 'destroying':
      return stepDestroy(platform, record, status);
    default:
      return record;
  }
}

/** Steps until the sandbox is running, at rest or gone, or until the deadline has passed and it no longer moves. */
export async function settle(
  platform: Platform,
  seen: SandboxRecord | undefined,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  let record = seen;
  while (record && !isSettled(record)) {
    const before = record.version;
    record = await step(platform, record, deadline);
    if (Date.now() >= (record?.version === before ? deadline : deadline + STEP_WAIT_MS)) break;
  }
  return record;
}

export function isSettled({ status }: SandboxRecord): boolean {
  return status.phase === 'running' || status.phase === 'asleep' || status.phase === 'failed';
}
