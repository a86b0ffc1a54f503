// A client that gets no reply sends its request again under the same id, and a daemon does the work of an id only
// once. But a daemon's memory of ids ends with its task, so the next task would do the work a second time. Two times
// guard against that. A repeat says how long ago the call was first sent (`admittedSince`): if a task has ended since,
// the call fails as interrupted, because that task may have done some of it. And every request says when it was itself
// sent (`sentAt`): if a task has ended since, it may be a copy that was held up on its way while its repeat did the
// work, so it is turned back, and a client that is still waiting sends it again. A destroyed sandbox leaves no record,
// so a marker keeps the time of its end.

import type { Platform } from '../../platform/platform.ts';
import type { Key } from '../../platform/table/item.ts';
import { markedAt } from '../../platform/table/markers.ts';
import type { SandboxCall } from './call.ts';
import { interrupted, stillStarting } from './errors.ts';
import { type SandboxName, type SandboxRecord, sandboxKey } from './record.ts';

/** A repeat and a whole destruction take longer, so a younger request is spared a read. */
const TOO_YOUNG_MS = 50;

/** Turns back a request that was sent before the sandbox's last task ended. */
export async function refuseLateCopy(
  platform: Platform,
  { sentAt, ...name }: SandboxName & { sentAt?: number },
  record: SandboxRecord | undefined,
): Promise<void> {
  if (sentAt === undefined) return;
  const mayBeAnother = (!record || record.createdAt >= sentAt) && Date.now() - sentAt > TOO_YOUNG_MS;
  const stopped = record?.lastStop !== undefined && record.lastStop.at >= sentAt;
  if (stopped || (mayBeAnother && (await wasDestroyedSince(platform, sandboxKey(name), sentAt))))
    throw stillStarting(name.id, undefined);
}

export function destructionKey({ pk, sk }: Key): Key {
  return { pk: `destroyed#${pk}`, sk };
}

/** Lets a repeated call tell a sandbox that it never reached from one that was destroyed under it. */
export async function wasDestroyedSince({ table }: Platform, key: Key, time: number): Promise<boolean> {
  return ((await markedAt(table, destructionKey(key))) ?? 0) >= time;
}

/** Whether the task that a call may have reached has ended. */
export function outlivedItsTask(
  { admittedSince }: Pick<SandboxCall, 'admittedSince'>,
  record: SandboxRecord | undefined,
): boolean {
  if (admittedSince === undefined || !record) return false;
  const { status, lastStop } = record;
  return (
    status.phase === 'stopping' ||
    status.phase === 'destroying' ||
    (lastStop !== undefined && lastStop.at >= admittedSince)
  );
}

/** A destroyed sandbox leaves no record to tell of its task's end, and its id may have been taken since. */
export async function checkNotDestroyed(
  platform: Platform,
  target: SandboxCall,
  record: SandboxRecord | undefined,
): Promise<void> {
  const since = target.admittedSince;
  const mayBeAnother = since !== undefined && (!record || record.createdAt >= since);
  if (mayBeAnother && (await wasDestroyedSince(platform, sandboxKey(target), since)))
    throw interrupted(target.id, undefined);
}
