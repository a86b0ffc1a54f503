import { toolControlRoutes } from '../../../protocol/tools.ts';
import type { Platform } from '../../platform/platform.ts';
import { jobType, tenantAndId } from '../../platform/queue.ts';
import { followUntil } from '../../platform/time.ts';
import { daemonsOf, isUnavailable } from '../daemons/daemons.ts';
import { isRunning, type LiveSandbox, type SandboxName, sandboxKey } from '../sandboxes/record.ts';
import { readSandbox } from '../sandboxes/store.ts';
import { drainOutbox } from './drain.ts';

export const followOutboxJob = jobType('follow-outbox', tenantAndId);

/** The longest that one drain waits for news, and so that a job outlasts the last turn. */
const WAIT_MS = 3000;

/**
 * Has the outbox drained promptly while an agent's turn is live. Call it once the daemon has the turn. The sweep
 * sends another job while one is, so none feeds itself, and one that dies or was never sent is replaced.
 */
export async function followOutbox({ queue, log }: Platform, { tenant, sk: id }: LiveSandbox): Promise<void> {
  await queue
    .send(followOutboxJob({ tenant, id }))
    // The turn is running, so its caller must not be told that it failed.
    .catch((error: unknown) => log.warn('An outbox is not followed', { tenant, sandbox: id, error }));
}

/** The job. It works until a little past the next sweep. */
export async function followTurns(platform: Platform, name: SandboxName): Promise<void> {
  const until = followUntil(platform.settings);
  const earliestEnd = Date.now() + WAIT_MS;
  const sandbox = await readSandbox(platform, sandboxKey(name));
  if (!isRunning(sandbox)) return;
  try {
    for (let live = true; live && Date.now() < until; ) {
      // Asked first, so that what a turn posts as it ends is drained too.
      live = (await daemonsOf(platform).call(sandbox.task, toolControlRoutes.liveTurns, {})).live;
      live ||= Date.now() < earliestEnd;
      if (!(await drainOutbox(platform, sandbox, Math.min(until, Date.now() + WAIT_MS), { wait: live }))) return;
    }
  } catch (error) {
    // Its task has ended, or the sweep will find out why it is silent.
    if (!isUnavailable(error)) throw error;
  }
}
