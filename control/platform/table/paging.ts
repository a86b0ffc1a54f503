import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS, LIMITS } from '../../../protocol/limits.ts';
import type { Stored } from './item.ts';
import type { Table } from './table.ts';

/** A filter that matches little must not make one request read the whole partition. */
const MAX_ROWS_READ = 10 * LIMITS.pageItems;

/** Leaves room in a reply for the largest item. */
const MAX_PAGE_CHARACTERS = LIMITS.replyBytes / 4;

/** As many as one batch read takes. */
const ROWS_PER_JOIN = 100;

export interface PageRequest {
  limit?: number;
  cursor?: string;
  descending?: boolean;
}

/** As a route replies: the items are under the list's own name. */
export type Page<Name extends string, Item> = Record<Name, Item[]> & { nextCursor?: string };

/** One page of a partition, as `show` gives each row; it leaves a row out with `undefined`. */
export function readPage<Name extends string, Row extends Stored, Shown>(
  name: Name,
  table: Table,
  pk: string,
  request: PageRequest,
  show: (row: Row) => Shown | undefined,
): Promise<Page<Name, Shown>> {
  return readJoinedPage(name, table, pk, request, async (rows: Row[]) => rows.map(show));
}

/** The same, for rows that only lead to what is shown: `join` gives one result for each. */
export async function readJoinedPage<Name extends string, Row extends Stored, Shown>(
  name: Name,
  table: Table,
  pk: string,
  { limit = DEFAULTS.pageItems, cursor, descending }: PageRequest,
  join: (rows: Row[]) => Promise<(Shown | undefined)[]>,
): Promise<Page<Name, Shown>> {
  const items: Shown[] = [];
  const named = { [name]: items } as Record<Name, Shown[]>;
  let last = '';
  let read = 0;
  let characters = 0;
  const options = { after: cursor && decodeCursor(cursor), pageSize: Math.max(limit + 1, ROWS_PER_JOIN), descending };
  for await (const page of table.pages<Row>(pk, options)) {
    for (let start = 0; start < page.length; start += ROWS_PER_JOIN) {
      const rows = page.slice(start, start + ROWS_PER_JOIN);
      for (const [index, item] of (await join(rows)).entries()) {
        const full = item !== undefined && (items.length === limit || characters > MAX_PAGE_CHARACTERS);
        if (full || ++read > MAX_ROWS_READ) return { ...named, nextCursor: encodeCursor(last) };
        last = String(rows[index]?.sk);
        if (item === undefined) continue;
        items.push(item);
        characters += JSON.stringify(item).length;
      }
    }
  }
  return named;
}

/** One page of a list that never changes. `first` is the place of its first item. */
export function pageOfList<Item>(
  list: Item[],
  { limit = DEFAULTS.pageItems, cursor = '0' }: PageRequest,
): Page<'items', Item> & { first: number } {
  if (!/^\d{1,9}$/.test(cursor)) throw badCursor(cursor);
  const first = Number(cursor);
  const end = first + limit;
  return { items: list.slice(first, end), first, nextCursor: end < list.length ? String(end) : undefined };
}

export function encodeCursor(sortKey: string): string {
  return Buffer.from(`>${sortKey}`).toString('base64url');
}

export function decodeCursor(cursor: string): string {
  const sortKey = /^>([ -~]{1,1024})$/.exec(Buffer.from(cursor, 'base64url').toString())?.[1];
  if (sortKey === undefined) throw badCursor(cursor);
  return sortKey;
}

function badCursor(cursor: string): SandboxError {
  const value = JSON.stringify(cursor.slice(0, 80));
  return new SandboxError('VALIDATION_FAILED', `cursor (${value}) is not the nextCursor of an earlier page.`, {
    context: { field: 'cursor', value },
  });
}
