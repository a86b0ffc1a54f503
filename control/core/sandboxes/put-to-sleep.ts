import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { interrupted } from './errors.ts';
import { abandonStart, type StartingSandbox } from './launch.ts';
import { isAtRest, isRunning, type SandboxRecord, type Saving } from './record.ts';
import { beginSleep } from './sleep.ts';
import { step } from './step.ts';

/**
 * Sees a sleep that was asked for at `askedAt` through, and gives the record; `undefined` if it is still under way
 * at the deadline. If the files were not saved it throws, whether the task runs on or was lost.
 */
export async function putToSleep(
  platform: Platform,
  seen: SandboxRecord,
  how: Omit<Saving, 'phase'>,
  askedAt: number,
  deadline: number,
): Promise<SandboxRecord | undefined> {
  let record: SandboxRecord | undefined = seen;
  let asked = false;
  for (;;) {
    if (record?.instance !== seen.instance) throw interrupted(seen.sk, undefined);
    const { status, lastStop }: SandboxRecord = record;
    // Another call may have woken it again already.
    const stopped = lastStop !== undefined && lastStop.at >= askedAt;
    if (stopped && record.settings.persist && (lastStop.reason === 'lost' || lastStop.reason === 'unsaved')) {
      const state = lastStop.savedAt ? `It is back at its save of ${lastStop.savedAt}.` : 'It had no earlier save.';
      throw saveFailed(record, `it lost its task first (${lastStop.detail}). ${state}`);
    }
    if (stopped || isAtRest(record)) return record;

    if (isRunning(record)) {
      if (asked && record.error) throw saveFailed(record, record.error, 'It is still running, with all its files.');
      record = await beginSleep(platform, record, how);
    } else if (status.phase === 'starting') {
      record = await abandonStart(platform, record as StartingSandbox);
    } else {
      asked ||= status.phase === 'saving' && status.operationId === how.operationId;
      const before: string = record.version;
      record = await step(platform, record, deadline);
      if (record?.version === before && Date.now() >= deadline) return undefined;
    }
  }
}

function saveFailed({ sk }: SandboxRecord, reason: string, suggestion?: string): SandboxError {
  return new SandboxError('SAVE_FAILED', `The sandbox "${sk}" was not saved: ${reason}`, {
    context: { sandboxId: sk },
    suggestion,
  });
}
