import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { type WebSocket, WebSocketServer } from 'ws';
import { runReply } from '../../control/ai/chat/reply.ts';
import { runModelTool } from '../../control/ai/chat/rewrite.ts';
import { admitToConversation } from '../../control/ai/chat/socket/admission.ts';
import { answerMessage, type ConversationSocket, refuse } from '../../control/ai/chat/socket/messages.ts';
import { watchStatus } from '../../control/ai/chat/socket/status.ts';
import { hostWork, workerLost } from '../../control/ai/chat/work.ts';
import type { HttpRequest } from '../../control/http/exchange.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { callerByKeyId, tenantOfKey } from '../../control/tenants/keys/keys.ts';
import { hasCode } from '../../protocol/errors.ts';
import { HEARTBEAT_MS, LIMITS } from '../../protocol/limits.ts';
import { parseQuery } from '../../protocol/router.ts';
import type { Drain } from './drain.ts';

const sockets = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: LIMITS.jsonBodyBytes });

/** A client that has answered none of this many pings has gone. */
const MISSED_PINGS = 12;

/** The gateway runs its own clients' replies, which spares each a Lambda's start and the table's delay. */
export function hostChat(platform: Platform, drain: Drain): void {
  hostWork(platform, (work) => {
    if (work.type === 'socket-message') throw new Error('The gateway has sockets of its own.');
    const stop = new AbortController();
    const running =
      work.type === 'reply' ? runReply(platform, work, stop.signal) : runModelTool(platform, work.call, stop.signal);
    drain.waitFor(
      running.catch((error: unknown) => platform.log.error('A chat worker failed', { error })),
      () => stop.abort(workerLost('was stopped')),
    );
  });
}

export function isChatPath({ segments }: HttpRequest): boolean {
  return /^\/?v1\/conversations\/[^/]+\/socket$/.test(segments.join('/'));
}

export async function upgradeChat(
  platform: Platform,
  { headers, segments, query }: HttpRequest,
  incoming: IncomingMessage,
  client: Socket,
): Promise<void> {
  const named = { ...parseQuery(query), conversationId: segments.at(-2) };
  const admission = await admitToConversation(platform, headers, named);
  const tellNews = await watchStatus(platform, tenantOfKey(admission.keyId));
  sockets.handleUpgrade(incoming, client, Buffer.alloc(0), (socket) =>
    serveSocket(platform, admission, socket, tellNews),
  );
}

function serveSocket(
  platform: Platform,
  admission: Pick<ConversationSocket, 'keyId' | 'conversationId'>,
  socket: WebSocket,
  tellNews: (peer: ConversationSocket) => Promise<void>,
): void {
  const closed = new AbortController();
  const peer: ConversationSocket = {
    ...admission,
    closed: closed.signal,
    post: (frame) => new Promise((resolve) => socket.send(JSON.stringify(frame), (error) => resolve(!error))),
    close: async () => socket.close(),
  };
  let missed = 0;
  const checks = setInterval(async () => {
    if (++missed > MISSED_PINGS) return socket.terminate();
    socket.ping();
    const error = await callerByKeyId(platform, peer.keyId)
      .then(() => tellNews(peer))
      .catch((error: unknown) => error);
    if (hasCode(error, 'UNAUTHORIZED')) await refuse(platform, peer, error);
  }, HEARTBEAT_MS / 2);
  socket
    .on('pong', () => {
      missed = 0;
    })
    .on('message', (bytes: Buffer) => void answerMessage(platform, peer, bytes))
    // It closes by itself, with the code that names the fault.
    .on('error', () => {})
    .on('close', () => {
      clearInterval(checks);
      closed.abort();
    });
}
