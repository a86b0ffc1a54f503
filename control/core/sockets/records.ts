import { LRUCache } from 'lru-cache';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';

/** API Gateway cuts a socket after two hours. */
export const SOCKET_RECORD_MS = 3 * 3_600_000;

/** What a socket of the WebSocket API was admitted to. Its later events carry only its id. */
export interface SocketRecord extends Stored {
  keyId: string;
}

const knownSockets = (): LRUCache<string, SocketRecord> => new LRUCache({ max: 1000 });

export function socketKey(connectionId: string): Key {
  return { pk: `socket#${connectionId}`, sk: 'socket' };
}

/** What a socket was admitted to never changes, so an instance reads it once. */
export async function findSocket<Row extends SocketRecord>(
  platform: Platform,
  connectionId: string,
): Promise<Row | undefined> {
  const known = platform.remember(knownSockets);
  const record = known.get(connectionId) ?? (await platform.table.get<Row>(socketKey(connectionId)));
  known.set(connectionId, record);
  return record as Row | undefined;
}
