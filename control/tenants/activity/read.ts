import type { ActivityEntry, ActivityFilter } from '../../../protocol/activity.ts';
import { featuresOf } from '../../http/feature.ts';
import type { Platform } from '../../platform/platform.ts';
import { decodeCursor, encodeCursor } from '../../platform/table/paging.ts';
import { iso } from '../../platform/time.ts';
import { type ActivityChunk, chunksPartition, endOfArchive, readChunk } from './archive.ts';
import { endOfWindow, entriesOf, placeOf, readWindows } from './rows.ts';

/** A filter that matches little must not make one request read the whole log. */
const SCAN_MS = 5000;

/** Sorts after every time. */
const END = '~';

/** The log in runs of entries, newest first. The first run may begin with some that are not yet before `before`. */
async function* runsOf(platform: Platform, tenant: string, before: string): AsyncGenerator<ActivityEntry[]> {
  const archived = await endOfArchive(platform, tenant);
  if (before > archived) {
    for await (const { window, rows } of readWindows(platform, tenant, {
      after: endOfWindow(before),
      descending: true,
    })) {
      if (window < archived) break;
      yield entriesOf(rows);
    }
  }
  const range = { after: before < archived ? before : archived, descending: true, pageSize: 20 };
  for await (const chunk of platform.table.list<ActivityChunk>(chunksPartition(tenant), range)) {
    yield await readChunk(platform, chunk);
  }
}

function matches(entry: ActivityEntry, filter: ActivityFilter): boolean {
  const exact = (['outcome', 'keyId', 'sandboxId', 'tool'] as const).every(
    (field) => filter[field] === undefined || filter[field] === entry[field],
  );
  return exact && (filter.action === undefined || `${entry.action}.`.startsWith(`${filter.action}.`));
}

/** Writes to the log what still waits in the tenant's running sandboxes, or in one of them. */
export async function catchUp(platform: Platform, tenant: string, sandboxId?: string): Promise<void> {
  const catchUpActivity = await featuresOf(platform).get((feature) => feature.catchUpActivity);
  await catchUpActivity(platform, tenant, sandboxId);
}

/** Offers `take` the matching entries, newest first, until it declines one. Gives the cursor for the rest, if any. */
export async function scanActivity(
  platform: Platform,
  tenant: string,
  query: ActivityFilter & { cursor?: string },
  take: (entry: ActivityEntry) => boolean,
): Promise<string | undefined> {
  const { cursor, since, until, sandboxId } = query;
  const keptSince = Date.now() - platform.settings.activityRetentionSeconds * 1000;
  const oldest = iso(Math.max(0, keptSince, since ? Date.parse(since) : 0));
  const start = cursor ? decodeCursor(cursor) : until ? iso(Date.parse(until)) : END;
  if (!cursor) await catchUp(platform, tenant, sandboxId);

  const deadline = Date.now() + SCAN_MS;
  let last = start;
  for await (const entries of runsOf(platform, tenant, start)) {
    for (const entry of entries) {
      if (placeOf(entry) >= start) continue;
      if (entry.timestamp < oldest) return undefined;
      if (matches(entry, query) && !take(entry)) return encodeCursor(last);
      last = placeOf(entry);
    }
    if (last !== start && Date.now() > deadline) return encodeCursor(last);
  }
  return undefined;
}
