import type { Key, Stored } from './item.ts';
import type { Table } from './table.ts';

/** A note that something happened, which the sweep removes when its time is up. */
export interface Marker extends Stored {
  kind: 'marker';
  at: number;
  dueAt: number;
}

export function mark(table: Table, key: Key, keepMs: number, at: number = Date.now()): Promise<void> {
  return table.put<Marker>({ ...key, kind: 'marker', at, dueAt: Date.now() + keepMs });
}

/** When it happened, if the note still holds. */
export async function markedAt(table: Table, key: Key): Promise<number | undefined> {
  const marker = await table.get<Marker>(key);
  return marker && marker.dueAt > Date.now() ? marker.at : undefined;
}
