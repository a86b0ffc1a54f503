import { hasCode } from '../../protocol/errors.ts';
import { errorMessage, parseClientMessage } from '../../protocol/terminals.ts';
import { admitToConversation } from '../ai/chat/socket/admission.ts';
import { type ChatSocket, chatSocketListingKey, storeChatSocket } from '../ai/chat/socket/records.ts';
import { startWork } from '../ai/chat/work.ts';
import { Connection } from '../core/sockets/connections.ts';
import { findSocket, socketKey } from '../core/sockets/records.ts';
import { publicError } from '../http/errors.ts';
import type { HttpRequest } from '../http/exchange.ts';
import type { Platform } from '../platform/platform.ts';
import { randomId } from '../platform/secrets.ts';
import { callerByKeyId } from '../tenants/keys/keys.ts';
import { admitViewer } from '../workspace/terminals/admission.ts';
import { startPump, storeTerminalSocket, type TerminalSocket } from '../workspace/terminals/pump.ts';
import { findViewer, writeMessage } from '../workspace/terminals/viewer.ts';

/** $connect. What it throws refuses the socket. */
export async function acceptSocket(
  platform: Platform,
  connectionId: string,
  headers: HttpRequest['headers'],
  query: Record<string, string | undefined>,
): Promise<void> {
  if ('conversationId' in query)
    return storeChatSocket(platform, connectionId, await admitToConversation(platform, headers, query));
  const admission = await admitViewer(platform, { headers, query });
  const viewer = await findViewer(platform, admission);
  await storeTerminalSocket(platform, connectionId, { keyId: admission.caller.keyId, viewer });
  await startPump(platform, { connectionId, turn: 0, cursor: admission.query.cursor, seq: 0 });
}

/** $default. A fault is told to the sender. */
export async function takeMessage(platform: Platform, connectionId: string, body: Buffer): Promise<void> {
  const connection = new Connection(platform, connectionId);
  try {
    const record = await findSocket<TerminalSocket | ChatSocket>(platform, connectionId);
    if (!record) return await connection.close();
    if (record.kind === 'chat-socket')
      return await startWork(platform, {
        type: 'socket-message',
        connectionId,
        messageId: randomId(),
        body: String(body),
      });
    await callerByKeyId(platform, record.keyId);
    await writeMessage(platform, record.viewer, parseClientMessage(body));
  } catch (error) {
    const revoked = hasCode(error, 'UNAUTHORIZED') || undefined;
    await connection.post(errorMessage(publicError(platform, error), revoked));
    if (revoked) await connection.close();
  }
}

/** $disconnect, which may never come: the pump finds out by itself, and does the same. */
export async function dropSocket(platform: Platform, connectionId: string): Promise<void> {
  const record = await findSocket(platform, connectionId);
  if (record?.kind === 'chat-socket') await platform.table.remove(chatSocketListingKey(record.keyId, connectionId));
  await platform.table.remove(socketKey(connectionId));
}
