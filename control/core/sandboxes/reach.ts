import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { DaemonRefusal, DaemonUnreachable, isUnavailable } from '../daemons/daemons.ts';
import type { SandboxCall } from './call.ts';
import { isMeant } from './call.ts';
import { interrupted, notResponding, sandboxNotFound, stillStarting } from './errors.ts';
import { hasDaemon, holdsTask, isRunning, type LiveSandbox, type SandboxRecord, sandboxKey } from './record.ts';
import { checkNotDestroyed, outlivedItsTask, refuseLateCopy } from './repeats.ts';
import { readSandbox, recentlyRunning } from './store.ts';

/** Starts, sleeps and saves are most of the core's code, and a call to a sandbox that runs needs none of it. */
const lifecycle = (): Promise<typeof import('./ensure-running.ts')> => import('./ensure-running.ts');

async function runningSandbox(
  platform: Platform,
  target: SandboxCall,
  record: SandboxRecord | undefined,
): Promise<LiveSandbox> {
  const isPlainCall = !target.settings && target.admittedSince === undefined;
  if (isPlainCall && isRunning(record) && isMeant(target, record)) return record;
  return (await lifecycle()).ensureRunning(platform, target, record);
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
  call: SandboxCall,
  work: (sandbox: LiveSandbox) => Promise<Result>,
): Promise<Result> {
  const target = { ...call };
  const began = Date.now();
  let record = await lookUp(platform, target);
  for (;;) {
    const sandbox = await (target.taskBound ? presentTask : runningSandbox)(platform, target, record);
    await refuseLateCopy(platform, target, sandbox);
    const sentAt = Date.now();
    try {
      return await work(sandbox);
    } catch (error) {
      if (!isUnavailable(error)) throw error;
      const admitted = error instanceof DaemonUnreachable && error.sent;
      if (admitted) target.admittedSince ??= sentAt;
      record = await (await lifecycle()).inquire(platform, sandbox, target.startDeadline);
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
