// Deleting a prefix once is not enough: a stopping task, a daemon that still has a grant or a slow handler may write
// there afterwards, and whoever deletes may die half way. So a record of the deletion is written first, and the sweep
// empties the prefix again until every such writer is known to have stopped. Only then does the record go.

import { GRANT_SECONDS } from '../../platform/bucket/bucket.ts';
import type { Platform } from '../../platform/platform.ts';
import { type Draft, type Key, keyOf, type Stored } from '../../platform/table/item.ts';

/** A handler that read a record just before its end may write this much later, or a recheck period if that is more. */
const LATE_WRITE_MS = 60_000;

/** Owns objects that are to be deleted, for as long as a daemon or a handler might still add to them. */
export interface PendingDeletion extends Stored {
  kind: 'remains';
  prefix: string;
  /** Records that go with the objects, and after them. */
  records: Key[];
  /** A task that is being stopped, and holds a grant for the prefix. */
  taskArn?: string;
  /** When the last grant that a live task holds for the prefix runs out. */
  grantEndsAt?: number;
  /** The earliest time for the last look. */
  lastLookAt?: number;
}

export interface Discarded {
  prefix: string;
  records?: Key[];
  taskArn?: string;
  /** A task that goes on running may still be writing there. */
  granted?: boolean;
}

/** Deletes now, and leaves a record so that the sweep finishes after a crash and removes late arrivals. */
export async function discard(
  platform: Platform,
  { prefix, records = [], taskArn, granted }: Discarded,
): Promise<void> {
  const deletion: Draft<PendingDeletion> = {
    pk: `remains#${prefix}`,
    sk: 'remains',
    kind: 'remains',
    prefix,
    records: records.map(keyOf),
    taskArn,
    grantEndsAt: granted ? Date.now() + GRANT_SECONDS * 1000 : undefined,
    lastLookAt: Date.now() + Math.max(LATE_WRITE_MS, platform.recheckMs),
    dueAt: Date.now(),
  };
  await platform.table.put<PendingDeletion>(deletion);
  await erase(platform, deletion);
}

export async function finishDeletion(platform: Platform, deletion: PendingDeletion): Promise<void> {
  if (deletion.taskArn && !(await platform.cluster.describe(deletion.taskArn)).gone) return;
  const { grantEndsAt = 0, lastLookAt = 0 } = deletion;
  const now = Date.now();
  await erase(platform, deletion);
  const dueAt = now < grantEndsAt ? now + platform.recheckMs : lastLookAt;
  if (dueAt <= now) await platform.table.remove(deletion);
  else await platform.table.swap<PendingDeletion>({ ...deletion, dueAt });
}

async function erase({ bucket, table }: Platform, deletion: Draft<PendingDeletion>): Promise<void> {
  await bucket.empty(deletion.prefix);
  for (const key of deletion.records) {
    // A repeated call may have used the key again, for objects elsewhere.
    let record = await table.get<Stored & { prefix?: string }>(key);
    while (record && (record.prefix ?? deletion.prefix) === deletion.prefix && !(await table.remove(record)))
      record = await table.get(key);
  }
}
