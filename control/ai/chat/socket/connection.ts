import { setTimeout as delay } from 'node:timers/promises';
import { CLOSE_DELAY_MS, CONGESTION_MS, Connection } from '../../../core/sockets/connections.ts';
import { findSocket } from '../../../core/sockets/records.ts';
import type { Platform } from '../../../platform/platform.ts';
import type { Work } from '../work.ts';
import { answerMessage } from './messages.ts';
import { type ChatSocket, claimMessage } from './records.ts';

/** Answers one message of the WebSocket API. So an idle socket holds no Lambda. */
export async function answerConnection(
  platform: Platform,
  { connectionId, messageId, body }: Extract<Work, { type: 'socket-message' }>,
): Promise<void> {
  const record = await findSocket<ChatSocket>(platform, connectionId);
  if (record?.kind !== 'chat-socket' || !(await claimMessage(platform, connectionId, messageId))) return;
  const connection = new Connection(platform, connectionId);
  const peer = {
    keyId: record.keyId,
    conversationId: record.conversationId,
    post: (frame: object) => connection.post(frame, Date.now() + CONGESTION_MS),
    close: () => delay(CLOSE_DELAY_MS).then(() => connection.close()),
  };
  await answerMessage(platform, peer, Buffer.from(body));
}
