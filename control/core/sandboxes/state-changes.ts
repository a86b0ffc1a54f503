import { sha256 } from '../../platform/secrets.ts';
import { iso } from '../../platform/time.ts';
import type { SandboxRecord, StateChange } from './record.ts';

/** Keeps a record small, however long its changes cannot be announced. */
const MAX_CHANGES = 100;

function changeOf(before: SandboxRecord, after: SandboxRecord): Omit<StateChange, 'id' | 'timestamp'> | undefined {
  const [from, to] = [before.status.phase, after.status.phase];
  if (from === to) return undefined;
  if (to === 'destroying') return { type: 'sandbox.destroyed', durationMs: undefined };
  if (to === 'failed') return { type: 'sandbox.failed', error: after.error };
  if (to === 'running') return from === 'starting' ? { type: 'sandbox.started' } : undefined;
  if (to !== 'asleep' || from === 'starting') return undefined;
  const { reason, detail } = after.lastStop ?? {};
  if (from === 'forking') return { type: 'sandbox.forked' };
  return from === 'saving'
    ? { type: 'sandbox.slept', reason }
    : { type: 'sandbox.lost', reason, error: detail, keyId: undefined };
}

/** Marks the place of the activity that a task is stopped with. Webhooks do not get it. */
export function logGap({ instance, epoch, changedAt }: SandboxRecord): StateChange {
  const id = sha256(`${instance}/${epoch}/log.gap`).slice(0, 32);
  return { id, type: 'log.gap', timestamp: iso(changedAt), error: 'The last entries of the task were not collected.' };
}

/** The record to write, with its change of state noted if that is to be announced. */
export function withStateChange(before: SandboxRecord, after: SandboxRecord): SandboxRecord {
  const change = changeOf(before, after);
  if (!change) return after;
  const stateChange: StateChange = {
    id: sha256(`${after.instance}/${after.epoch}/${change.type}`).slice(0, 32),
    timestamp: iso(after.changedAt),
    durationMs: Math.max(0, after.changedAt - before.changedAt),
    keyId: after.changedBy,
    ...change,
  };
  return { ...after, notices: [...(after.notices ?? []), stateChange].slice(-MAX_CHANGES) };
}
