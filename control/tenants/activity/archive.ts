// Old activity is cheaper to keep in the bucket, so the sweep moves a day's rows there once that day has been over for
// a day. The archive is a chain of chunks, each an object and a record whose sort key is where the chunk before it
// ends. Readers take what lies before the end of the chain from the bucket, and the rest from the table. The object is
// written first, and then the record, only if its key is free. So a crash between the two loses nothing, and of two
// sweeps that overlap, one extends the chain. A chunk's rows are deleted a while later, when no reader can still need
// them, and the chunk itself once its newest entry is older than the retention period.

import pMap from 'p-map';
import type { ActivityEntry } from '../../../protocol/activity.ts';
import { MiB } from '../../../protocol/limits.ts';
import { activityKey } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { type ActivityDay, type ActivityRow, DAY_MS, endOfWindow, entriesOf, readWindows } from './rows.ts';

const CHUNK_CHARACTERS = 4 * MiB;
const CHUNK_ROWS = 2000;

/** How long one sweep works on one record. The next goes on. */
const WORK_MS = 10_000;

/** Sorts before every time. */
const BEGINNING = '0';

/** One object of JSON lines, newest first. It holds the rows from its sort key to `end`, where the next chunk starts. */
export interface ActivityChunk extends Stored {
  kind: 'activity-chunk';
  tenant: string;
  end: string;
  object: string;
  newestAt: number;
  /** Its rows have been deleted. */
  cleared?: boolean;
}

export function chunksPartition(tenant: string): string {
  return `activity-chunks#${tenant}`;
}

/** What sorts before this is read from the bucket, and the rest from the table. */
export async function endOfArchive({ table }: Platform, tenant: string): Promise<string> {
  for await (const { end } of table.list<ActivityChunk>(chunksPartition(tenant), { descending: true, pageSize: 1 }))
    return end;
  return BEGINNING;
}

export async function readChunk({ bucket }: Platform, { object }: ActivityChunk): Promise<ActivityEntry[]> {
  const lines = (await bucket.read(object))?.split('\n') ?? [];
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** What the sweep does for a day that has been over for a day. */
export async function archiveDay(platform: Platform, day: ActivityDay): Promise<void> {
  for (const deadline = Date.now() + WORK_MS; Date.now() < deadline; ) {
    if (await archiveChunk(platform, day.tenant, iso(Date.parse(day.sk) + DAY_MS))) continue;
    await platform.table.remove(day);
    return;
  }
}

/** False if nothing is left from before `until`. */
async function archiveChunk(platform: Platform, tenant: string, until: string): Promise<boolean> {
  const { table, bucket, recheckMs } = platform;
  const start = await endOfArchive(platform, tenant);
  const taken: ActivityRow[] = [];
  let characters = 0;
  for await (const { window, rows } of readWindows(platform, tenant, { after: start })) {
    if (endOfWindow(window) > until || characters > CHUNK_CHARACTERS || taken.length > CHUNK_ROWS) break;
    taken.push(...rows);
    characters += JSON.stringify(rows).length;
  }
  const entries = entriesOf(taken);
  const newest = entries[0]?.timestamp;
  if (newest === undefined) return false;

  const text = entries.map((entry) => `${JSON.stringify(entry)}\n`).join('');
  const object = activityKey(tenant, `${newest.slice(0, 10)}/${sha256(text).slice(0, 24)}`);
  const key = { pk: chunksPartition(tenant), sk: start };
  await bucket.write(object, text);
  const chunk = await table.swap<ActivityChunk>({
    ...key,
    kind: 'activity-chunk',
    tenant,
    end: endOfWindow(newest),
    object,
    newestAt: Date.parse(newest),
    // The rows stay until then, for readers that have not seen the chunk.
    dueAt: Date.now() + recheckMs,
  });
  if (!chunk && (await table.get<ActivityChunk>(key))?.object !== object) await bucket.delete([object]);
  return true;
}

/** Deletes the chunk's rows, and in the end the chunk. It looks daily, as the retention may have been changed. */
export async function reconcileChunk(platform: Platform, chunk: ActivityChunk): Promise<void> {
  const { table, bucket, settings } = platform;
  if (!chunk.cleared && !(await clearRows(platform, chunk))) return;
  const expiresAt = chunk.newestAt + settings.activityRetentionSeconds * 1000;
  if (expiresAt > Date.now()) {
    await table.swap<ActivityChunk>({ ...chunk, cleared: true, dueAt: Math.min(expiresAt, Date.now() + DAY_MS) });
    return;
  }
  await bucket.delete([chunk.object]);
  await table.remove(chunk);
}

async function clearRows(platform: Platform, { tenant, sk, end }: ActivityChunk): Promise<boolean> {
  const deadline = Date.now() + WORK_MS;
  for await (const { window, rows } of readWindows(platform, tenant, { after: sk })) {
    if (window > end) break;
    if (Date.now() > deadline) return false;
    await pMap(rows, (row) => platform.table.remove(row), { concurrency: 16 });
  }
  return true;
}
