import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import { isUnavailable } from '../daemons/daemons.ts';
import { drainOutbox } from '../outbox/drain.ts';
import { followOutbox } from '../outbox/follow.ts';
import { announce } from './announce.ts';
import { beginDestroy } from './destroy.ts';
import { isAtRest, isRunning, type LiveSandbox, type SandboxRecord } from './record.ts';
import { beginSleep, logSaveFailure } from './sleep.ts';
import { settle } from './step.ts';
import { giveUpTask, noteSilence } from './stop.ts';
import { writeSandbox } from './store.ts';
import { syncDaemon } from './sync.ts';

/** Long enough for a small save. Whatever takes longer, the next sweep or the next call takes up. */
const PATIENCE_MS = 1000;

/** Long enough for the activity of a sandbox that has run commands back to back since the last sweep. */
const DRAIN_MS = 5000;

/** What the sweep does for one sandbox. */
export async function reconcileSandbox(platform: Platform, due: SandboxRecord): Promise<void> {
  const seen = await announce(platform, due);
  const record = isRunning(seen)
    ? await lookIn(platform, seen)
    : isAtRest(seen)
      ? await applyRetention(platform, seen)
      : seen;
  await settle(platform, record, Date.now() + PATIENCE_MS);
}

async function lookIn(platform: Platform, seen: LiveSandbox): Promise<SandboxRecord | undefined> {
  let news: Awaited<ReturnType<typeof syncDaemon>>;
  try {
    news = await syncDaemon(platform, seen);
  } catch (error) {
    if (isUnavailable(error)) return noteSilence(platform, seen);
    throw error;
  }
  const { report, record } = news;
  if (!isRunning(record) || record.task.launchId !== seen.task.launchId) return undefined;
  // The outbox can wait for the next sweep. The alarm and the idle check below must not.
  await drainOutbox(platform, record, Date.now() + DRAIN_MS).catch((error: unknown) =>
    platform.log.warn('An outbox waits for the next sweep', { tenant: record.tenant, sandbox: record.sk, error }),
  );

  if (report.liveTurns) await followOutbox(platform, record);
  if (report.saveFailure) {
    const { message, sinceMs } = report.saveFailure;
    const { maxUnsavedSeconds = Number.POSITIVE_INFINITY } = platform.settings;
    logSaveFailure(platform, record, message);
    if (sinceMs >= maxUnsavedSeconds * 1000) {
      return giveUpTask(platform, record, 'unsaved', `its saves failed for ${maxUnsavedSeconds} s: ${message}`);
    }
  }
  const { keepAlive, sleepAfter } = record.settings;
  if (keepAlive || report.idleMs < sleepAfter * 1000) return record;
  return beginSleep(platform, record, { cause: 'idle', operationId: randomId() });
}

/** The retention may have been lengthened or removed since the record became due. */
function applyRetention(platform: Platform, record: SandboxRecord): Promise<SandboxRecord | undefined> {
  const { retentionSeconds = Number.POSITIVE_INFINITY } = platform.settings;
  const expired = Date.now() - record.changedAt >= retentionSeconds * 1000;
  return expired ? beginDestroy(platform, record) : writeSandbox(platform, record);
}
