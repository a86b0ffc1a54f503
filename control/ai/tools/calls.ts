import type { ErrorBody } from '../../../protocol/errors.ts';
import type { ToolArguments, ToolOrder, ToolOutcome } from '../../../protocol/tools.ts';
import type { SandboxCall } from '../../core/sandboxes/call.ts';
import type { SandboxName } from '../../core/sandboxes/record.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { type NewActivity, recordActivities } from '../../tenants/activity/record.ts';

/** How long a call's id is remembered after its end, and how long its sandbox may take to start. */
export const CALL_KEPT_MS = 3_600_000;

export interface ToolCall {
  caller: Caller;
  target: SandboxCall;
  /** Names the call and its repeats, which run the handler once. */
  callId: string;
  tool: string;
  arguments: ToolArguments;
  /** The answer to CONFIRMATION_REQUIRED. */
  confirmed?: boolean;
  /** For the log. */
  via: 'api' | 'agent' | 'chat';
  /** Until when to wait for the handler. */
  deadline: number;
  /** Ends the handler of a call that has begun. */
  cancel?: boolean;
  /** Does the model's part of a tool that needs one. Without it, a worker is sent for. */
  askModel?: (order: ToolOrder, record: ToolCallRecord) => Promise<ToolOrder>;
}

/** A call that was allowed. call.ts explains how its repeats use it. */
export interface ToolCallRecord extends Stored {
  kind: 'tool-call';
  tenant: string;
  /** Of the key, the tool and the arguments. */
  digest: string;
  /** What the log will say, already redacted. */
  entry: Pick<NewActivity, 'keyId' | 'sandboxId' | 'tool' | 'details'>;
  /** A daemon has taken it, or it has ended, so no repeat sends the order again. */
  begun?: boolean;
  /** For a tool that needs a model: its worker has been sent for, or is at work, and counts as lost after `until`. */
  worker?: { claimed: boolean; until: number };
  /** Why it ended before a daemon had it. */
  failure?: ErrorBody;
  endedAt?: number;
  logged?: boolean;
}

export function callKey({ tenant, id }: SandboxName, callId: string): Key {
  return { pk: `tool-calls#${tenant}#${id}`, sk: callId };
}

function verdictOf({ code, message, context }: ErrorBody): Pick<NewActivity, 'outcome' | 'error'> {
  const outcome = code === 'TOOL_REFUSED' ? 'refused' : context.reason === 'cancelled' ? 'cancelled' : 'failed';
  return { outcome, error: message };
}

function entriesOf({ entry }: ToolCallRecord, outcome: ToolOutcome): NewActivity[] {
  const run = { ...entry, action: 'tool.run' };
  if (outcome.status === 'failed') return [{ ...run, ...verdictOf(outcome.error), durationMs: outcome.durationMs }];
  const { files, durationMs } = outcome.result;
  const writes = files.map(
    ({ path, ...details }): NewActivity => ({ ...entry, action: 'file.write', outcome: 'ok', target: path, details }),
  );
  return [...writes, { ...run, outcome: 'ok', durationMs }];
}

/** Safe to repeat and to overlap: the entries' ids and time follow from the record. */
export async function logEnd(platform: Platform, seen: ToolCallRecord, outcome: ToolOutcome): Promise<void> {
  const { table } = platform;
  const record = await table.update(seen, ({ endedAt }) =>
    endedAt ? undefined : { begun: true, endedAt: Date.now() },
  );
  if (record.logged) return;
  const timestamp = iso(record.endedAt ?? 0);
  const stem = sha256(`${record.pk}/${record.sk}`).slice(0, 24);
  const entries = entriesOf(record, outcome).map((entry, index) => ({
    ...entry,
    id: stem + index.toString(16).padStart(2, '0'),
    timestamp,
  }));
  await recordActivities(platform, record.tenant, entries);
  await table.update(record, ({ logged }) => (logged ? undefined : { logged: true, dueAt: Date.now() + CALL_KEPT_MS }));
}

/** Ends a call that no daemon has been given. Its repeats get the same error. */
export async function failEarly(platform: Platform, seen: ToolCallRecord, error: ErrorBody): Promise<void> {
  const record = await platform.table.update(seen, ({ begun }) =>
    begun ? undefined : { begun: true, failure: error },
  );
  if (record.failure) await logEnd(platform, record, { status: 'failed', error: record.failure, durationMs: 0 });
}

/** What the sweep does once a call cannot be running any more. */
export async function reconcileToolCall(platform: Platform, record: ToolCallRecord): Promise<void> {
  if (!record.logged) {
    const error = 'Its sandbox did not start, or its task ended before the outcome was known.';
    const id = sha256(`${record.pk}/${record.sk}`).slice(0, 24);
    await recordActivities(platform, record.tenant, [
      { ...record.entry, id, timestamp: iso(record.dueAt ?? 0), action: 'tool.run', outcome: 'failed', error },
    ]);
  }
  await platform.table.remove(record);
}
