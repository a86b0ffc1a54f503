import type { ToolOrder } from '../../../protocol/tools.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { LEASE_MS, startWork, workerLost } from '../chat/work.ts';
import { failEarly, type ToolCall, type ToolCallRecord } from './calls.ts';

export function needsModel({ handler }: ToolOrder): boolean {
  return 'shipped' in handler && handler.shipped === 'rewrite_document';
}

/**
 * A model may take longer than a request, so a worker makes the call, and the request watches its record. True once
 * there is an outcome to fetch.
 */
export async function leaveToWorker(platform: Platform, call: ToolCall, seen: ToolCallRecord): Promise<boolean> {
  const { table } = platform;
  const began = Date.now();
  let record: ToolCallRecord | undefined = await table.update(seen, ({ worker }) =>
    worker ? undefined : { worker: { claimed: false, until: Date.now() + LEASE_MS } },
  );
  if (!record.worker?.claimed && !record.begun) await startWork(platform, { type: 'tool', call });
  while (record && !record.begun) {
    if ((record.worker?.until ?? 0) < Date.now()) await failEarly(platform, record, workerLost().toJSON());
    else if (Date.now() >= call.deadline) return false;
    else await pause(began, call.deadline);
    record = await table.get<ToolCallRecord>(seen);
  }
  return record !== undefined;
}
