import { LRUCache } from 'lru-cache';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';
import { tenantOfKey } from '../../tenants/keys/keys.ts';
import type { TerminalViewer } from '../../workspace/terminals/viewer.ts';

/** API Gateway cuts a socket after two hours. */
const RECORD_LIFE_MS = 3 * 3_600_000;

/** What a socket of the WebSocket API was admitted to. Its later events carry only its id. */
export interface SocketRecord extends Stored {
  kind: 'socket';
  keyId: string;
  viewer: TerminalViewer;
  /** How many pumps have served it. */
  pumps: number;
}

/** It has no pump: each of its messages is answered by a run of the chat function. */
export interface ChatSocketRecord extends Stored {
  kind: 'chat-socket';
  keyId: string;
  conversationId: string;
}

type AnySocket = SocketRecord | ChatSocketRecord;

const knownSockets = (): LRUCache<string, AnySocket> => new LRUCache({ max: 1000 });

function socketKey(connectionId: string): Key {
  return { pk: `socket#${connectionId}`, sk: 'socket' };
}

/** A copy of the record of each of a tenant's chat sockets, under its connection's id. */
const chatSocketsPartition = (tenant: string): string => `chat-sockets#${tenant}`;

function listingKey(keyId: string, connectionId: string): Key {
  return { pk: chatSocketsPartition(tenantOfKey(keyId)), sk: connectionId };
}

export async function listChatSockets({ table }: Platform, tenant: string): Promise<ChatSocketRecord[]> {
  const all = await table.all<ChatSocketRecord>(chatSocketsPartition(tenant));
  return all.filter(({ discardAt = 0 }) => discardAt > Date.now());
}

export function storeSocket(
  { table }: Platform,
  connectionId: string,
  fields: Pick<SocketRecord, 'keyId' | 'viewer'>,
): Promise<void> {
  const discardAt = Date.now() + RECORD_LIFE_MS;
  return table.put<SocketRecord>({ ...socketKey(connectionId), kind: 'socket', ...fields, pumps: 0, discardAt });
}

export async function storeChatSocket(
  { table }: Platform,
  connectionId: string,
  fields: Pick<ChatSocketRecord, 'keyId' | 'conversationId'>,
): Promise<void> {
  const discardAt = Date.now() + RECORD_LIFE_MS;
  const keys = [socketKey(connectionId), listingKey(fields.keyId, connectionId)];
  await together(keys.map((key) => table.put<ChatSocketRecord>({ ...key, kind: 'chat-socket', ...fields, discardAt })));
}

/** Lambda may deliver an event twice. Only the first to come with a message is told true. */
export async function claimMessage({ table }: Platform, connectionId: string, messageId: string): Promise<boolean> {
  const claim = { ...socketKey(connectionId), sk: messageId, kind: 'socket-message' };
  return (await table.swap({ ...claim, discardAt: Date.now() + RECORD_LIFE_MS })) !== undefined;
}

/** What a socket was admitted to never changes, so an instance reads it once. */
export async function findSocket(platform: Platform, connectionId: string): Promise<AnySocket | undefined> {
  const known = platform.remember(knownSockets);
  const record = known.get(connectionId) ?? (await platform.table.get<AnySocket>(socketKey(connectionId)));
  known.set(connectionId, record);
  return record;
}

/** Lambda may deliver an event twice. Only one of the pumps that come for the same turn gets the record. */
export async function claimSocket(
  { table }: Platform,
  connectionId: string,
  turn: number,
): Promise<SocketRecord | undefined> {
  const record = await table.get<SocketRecord>(socketKey(connectionId));
  return record?.pumps === turn ? table.swap<SocketRecord>({ ...record, pumps: turn + 1 }) : undefined;
}

export async function forgetSocket(platform: Platform, connectionId: string): Promise<void> {
  const { table } = platform;
  const record = await findSocket(platform, connectionId);
  if (record?.kind === 'chat-socket') await table.remove(listingKey(record.keyId, connectionId));
  await table.remove(socketKey(connectionId));
}
