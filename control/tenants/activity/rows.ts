// Many requests write to a tenant's activity log at once, and it is read in order of time. Entries that are written
// together share a row for each window of ten seconds, and the rows are spread over 16 partitions, so that no one
// partition takes all the writes. A row's key comes from its window and a hash of its entries' ids, and a row never
// changes, so an exact repeat of a write adds nothing. A repeat that groups the entries differently can put one in two
// rows. A reader therefore collects a whole window from all partitions, keeps each id once, and sorts. Writing also
// marks the day, so that the sweep later moves its rows to the bucket (see archive.ts).

import pMap from 'p-map';
import type { ActivityEntry } from '../../../protocol/activity.ts';
import { KiB } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Stored } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';

export const DAY_MS = 86_400_000;

/** One hexadecimal digit each. */
const SHARDS = [...'0123456789abcdef'];
const ROW_BYTES = 128 * KiB;
const ROWS_PER_QUERY = 50;

/** Entries that were written together and fall in one window of ten seconds. Its sort key starts with the window. */
export interface ActivityRow extends Stored {
  kind: 'activity';
  entries: ActivityEntry[];
}

/** Reminds the sweep to move a day's rows to the bucket. */
export interface ActivityDay extends Stored {
  kind: 'activity-day';
  tenant: string;
}

/** An ISO time without the last digit of its seconds. */
function windowOf(timeOrSortKey: string): string {
  return timeOrSortKey.slice(0, 18);
}

/** Sorts after every row and every time of the window, and before those of the next. */
export function endOfWindow(timeOrSortKey: string): string {
  return `${windowOf(timeOrSortKey)}~`;
}

/** Entries are ordered by this, and a cursor holds one. */
export function placeOf({ timestamp, id }: ActivityEntry): string {
  return `${timestamp}#${id}`;
}

function partition(tenant: string, shard: string): string {
  return `activity#${tenant}#${shard}`;
}

function batchesOf(entries: ActivityEntry[]): ActivityEntry[][] {
  const batches: ActivityEntry[][] = [];
  let [window, bytes] = ['', 0];
  for (const entry of entries) {
    const size = Buffer.byteLength(JSON.stringify(entry));
    if (windowOf(entry.timestamp) !== window || bytes + size > ROW_BYTES) {
      batches.push([]);
      [window, bytes] = [windowOf(entry.timestamp), 0];
    }
    batches.at(-1)?.push(entry);
    bytes += size;
  }
  return batches;
}

const markedDays = (): Map<string, string> => new Map();

async function markDay(platform: Platform, tenant: string, day: string): Promise<void> {
  const marked = platform.remember(markedDays);
  if (marked.get(tenant) === day) return;
  const dueAt = Date.parse(day) + 2 * DAY_MS;
  await platform.table.put<ActivityDay>({
    pk: `activity-days#${tenant}`,
    sk: day,
    kind: 'activity-day',
    tenant,
    dueAt,
  });
  marked.set(tenant, day);
}

export async function writeRows(platform: Platform, tenant: string, entries: ActivityEntry[]): Promise<void> {
  const write = (batch: ActivityEntry[]): Promise<unknown> => {
    const digest = sha256(batch.map(({ id }) => id).join());
    const sk = `${windowOf(String(batch[0]?.timestamp))}#${digest.slice(1, 25)}`;
    return platform.table.swap<ActivityRow>({
      pk: partition(tenant, digest.charAt(0)),
      sk,
      kind: 'activity',
      entries: batch,
    });
  };
  const days = new Set(entries.map(({ timestamp }) => timestamp.slice(0, 10)));
  await together([
    pMap(batchesOf(entries), write, { concurrency: 8 }),
    ...[...days].map((day) => markDay(platform, tenant, day)),
  ]);
}

/** The rows of all shards, a window at a time, from beyond the sort key `after`. */
export async function* readWindows(
  { table }: Platform,
  tenant: string,
  { after, descending }: { after?: string; descending?: boolean },
): AsyncGenerator<{ window: string; rows: ActivityRow[] }> {
  const shards = await together(
    SHARDS.map(async (shard) => {
      const rest = table.list<ActivityRow>(partition(tenant, shard), { after, descending, pageSize: ROWS_PER_QUERY });
      return { rest, head: (await rest.next()).value as ActivityRow | undefined };
    }),
  );
  for (;;) {
    const window = shards
      .flatMap(({ head }) => (head ? windowOf(head.sk) : []))
      .sort()
      .at(descending ? -1 : 0);
    if (window === undefined) return;
    const rows: ActivityRow[] = [];
    for (const shard of shards) {
      for (; shard.head?.sk.startsWith(window); shard.head = (await shard.rest.next()).value) rows.push(shard.head);
    }
    yield { window, rows };
  }
}

/** The rows' entries without duplicates, newest first. */
export function entriesOf(rows: ActivityRow[]): ActivityEntry[] {
  const byId = new Map(rows.flatMap((row) => row.entries).map((entry) => [entry.id, entry]));
  return [...byId.values()].sort((one, other) => (placeOf(one) < placeOf(other) ? 1 : -1));
}
