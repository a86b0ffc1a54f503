import {
  type ChatClientMessage,
  type ChatServerMessage,
  framesOfMessage,
  parseChatMessage,
} from '../../../../protocol/chat-socket.ts';
import { hasCode } from '../../../../protocol/errors.ts';
import { HEARTBEAT_MS } from '../../../../protocol/limits.ts';
import type { Caller } from '../../../http/endpoint.ts';
import { publicError } from '../../../http/errors.ts';
import type { Platform } from '../../../platform/platform.ts';
import { randomId } from '../../../platform/secrets.ts';
import { iso } from '../../../platform/time.ts';
import { callerByKeyId } from '../../../tenants/keys/keys.ts';
import { admitRequest } from '../../../tenants/quotas/rate.ts';
import { listModels } from '../../models/list.ts';
import { beginTurn, type TurnRequest } from '../begin.ts';
import { updateConversation } from '../conversations.ts';
import { type Entry, failureOf } from '../log.ts';
import { costOfNextMessage, defaultModelOf } from '../models.ts';
import { type LogReader, openReader } from '../reader.ts';
import { readConversation } from '../record.ts';
import { cancelTurn, confirmTool } from '../steer.ts';

/** A conversation's socket, on either door. */
export interface ConversationSocket {
  keyId: string;
  conversationId: string;
  /** False if the socket has gone. */
  post(frame: object): Promise<boolean>;
  close(): Promise<void>;
  /** Only the gateway knows without posting. */
  closed?: AbortSignal;
}

export async function send(socket: Pick<ConversationSocket, 'post'>, message: ChatServerMessage): Promise<boolean> {
  for (const frame of framesOfMessage(message)) if (!(await socket.post(frame))) return false;
  return true;
}

/** Does all that one message asks, up to the end of a reply. A fault is told to the sender. */
export async function answerMessage(platform: Platform, socket: ConversationSocket, bytes: Buffer): Promise<void> {
  let request: ChatClientMessage['type'] | undefined;
  try {
    const caller = await callerByKeyId(platform, socket.keyId);
    await admitRequest(platform, caller.tenant);
    const message = parseChatMessage(bytes);
    request = message.type;
    await answer(platform, socket, caller, message);
  } catch (error) {
    await refuse(platform, socket, error, request);
  }
}

export async function refuse(
  platform: Platform,
  socket: ConversationSocket,
  error: unknown,
  request?: string,
): Promise<void> {
  const failure = publicError(platform, error);
  const event = failureOf(failure);
  await send(socket, { ...event, context: { ...failure.context, ...event.context }, request });
  if (hasCode(error, 'UNAUTHORIZED')) await socket.close();
}

async function answer(
  platform: Platform,
  socket: ConversationSocket,
  caller: Caller,
  message: ChatClientMessage,
): Promise<unknown> {
  const run = async (request: Omit<TurnRequest, 'id'> & { id?: string }): Promise<void> => {
    const id = request.id ?? randomId();
    await relay(platform, socket, id, await beginTurn(platform, caller, socket.conversationId, { ...request, id }));
  };
  if (message.type === 'message' || message.type === 'rerun') return run(message);

  const conversation = await readConversation(platform, { tenant: caller.tenant, id: socket.conversationId });
  const chosen = conversation.settings.model;
  switch (message.type) {
    case 'resume': {
      const reader = await openReader(platform, conversation, message.turnId, message.cursor);
      return relay(platform, socket, message.turnId, reader);
    }
    case 'cancel': {
      const turnId = message.turnId ?? conversation.live?.id;
      return turnId && cancelTurn(platform, conversation, turnId, 0);
    }
    case 'confirm':
      return confirmTool(platform, caller, conversation, { ...message, callId: message.id });
    case 'get_models': {
      const list = await listModels(platform, caller, message.filters);
      const currentModel = chosen ?? list.defaultModel;
      return send(socket, { type: 'models_list', ...list, currentModel, timestamp: iso(Date.now()) });
    }
    case 'switch_model': {
      const changed = await updateConversation(platform, caller, conversation, { model: message.modelId });
      const currentModel = String(changed.settings.model);
      const previousModel = chosen ?? (await defaultModelOf(platform, caller));
      const costEstimate = await costOfNextMessage(platform, caller, changed);
      await send(socket, { type: 'model_switched', previousModel, currentModel, costEstimate });
      return message.applyToConversation && (changed.turns > 0 || changed.live) && run({});
    }
  }
}

/** A socket that closes leaves the reply running, to be resumed. */
async function relay(platform: Platform, socket: ConversationSocket, turnId: string, reader: LogReader): Promise<void> {
  let seq = 0;
  while (!reader.ended) {
    const entries = await reader.next(Date.now() + HEARTBEAT_MS / 2, socket.closed);
    await callerByKeyId(platform, socket.keyId);
    if (entries.length === 0 && !(await send(socket, { type: 'heartbeat', turnId, seq: seq++ }))) return;
    for (const { event, cursor } of joinChunks(entries))
      if (!(await send(socket, { ...event, turnId, cursor, seq: seq++ }))) return;
  }
}

/** Each post is a call to API Gateway, so text that has gathered goes in one. */
function joinChunks(entries: Entry[]): Entry[] {
  const joined: Entry[] = [];
  for (const { event, cursor } of entries) {
    const before = joined.at(-1)?.event;
    if (event.type === 'chunk' && before?.type === 'chunk')
      joined[joined.length - 1] = { event: { ...event, content: before.content + event.content }, cursor };
    else joined.push({ event, cursor });
  }
  return joined;
}
