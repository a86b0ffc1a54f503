import { SOCKET_RECORD_MS, type SocketRecord, socketKey } from '../../../core/sockets/records.ts';
import type { Platform } from '../../../platform/platform.ts';
import type { Key } from '../../../platform/table/item.ts';
import { together } from '../../../platform/together.ts';
import { tenantOfKey } from '../../../tenants/keys/keys.ts';

/** It has no pump: each of its messages is answered by a run of the chat function. */
export interface ChatSocket extends SocketRecord {
  kind: 'chat-socket';
  conversationId: string;
}

/** A copy of the record of each of a tenant's chat sockets, under its connection's id. */
const chatSocketsPartition = (tenant: string): string => `chat-sockets#${tenant}`;

export function chatSocketListingKey(keyId: string, connectionId: string): Key {
  return { pk: chatSocketsPartition(tenantOfKey(keyId)), sk: connectionId };
}

export async function listChatSockets({ table }: Platform, tenant: string): Promise<ChatSocket[]> {
  const all = await table.all<ChatSocket>(chatSocketsPartition(tenant));
  return all.filter(({ discardAt = 0 }) => discardAt > Date.now());
}

export async function storeChatSocket(
  { table }: Platform,
  connectionId: string,
  fields: Pick<ChatSocket, 'keyId' | 'conversationId'>,
): Promise<void> {
  const discardAt = Date.now() + SOCKET_RECORD_MS;
  const keys = [socketKey(connectionId), chatSocketListingKey(fields.keyId, connectionId)];
  await together(keys.map((key) => table.put<ChatSocket>({ ...key, kind: 'chat-socket', ...fields, discardAt })));
}

/** Lambda may deliver an event twice. Only the first to come with a message is told true. */
export async function claimMessage({ table }: Platform, connectionId: string, messageId: string): Promise<boolean> {
  const claim = { ...socketKey(connectionId), sk: messageId, kind: 'socket-message' };
  return (await table.swap({ ...claim, discardAt: Date.now() + SOCKET_RECORD_MS })) !== undefined;
}
