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
export interface Peer {
  keyId: string;
  conversationId: string;
  /** False if the socket has gone. */
  post(frame: object): Promise<boolean>;
  close(): Promise<void>;
  /** Only the gateway knows without posting. */
  closed?: AbortSignal;
}

export async function send(peer: Pick<Peer, 'post'>, message: ChatServerMessage): Promise<boolean> {
  for (const frame of framesOfMessage(message)) if (!(await peer.post(frame))) return false;
  return true;
}

/** Does all that one message asks, up to the end of a reply. A fault is told to the sender. */
export async function answerMessage(platform: Platform, peer: Peer, bytes: Buffer): Promise<void> {
  let request: ChatClientMessage['type'] | undefined;
  try {
    const caller = await callerByKeyId(platform, peer.keyId);
    await admitRequest(platform, caller.tenant);
    const message = parseChatMessage(bytes);
    request = message.type;
    await answer(platform, peer, caller, message);
  } catch (error) {
    await refuse(platform, peer, error, request);
  }
}

export async function refuse(platform: Platform, peer: Peer, error: unknown, request?: string): Promise<void> {
  const failure = publicError(platform, error);
  const event = failureOf(failure);
  await send(peer, { ...event, context: { ...failure.context, ...event.context }, request });
  if (hasCode(error, 'UNAUTHORIZED')) await peer.close();
}

async function answer(platform: Platform, peer: Peer, caller: Caller, message: ChatClientMessage): Promise<unknown> {
  const run = async (request: Omit<TurnRequest, 'id'> & { id?: string }): Promise<void> => {
    const id = request.id ?? randomId();
    await relay(platform, peer, id, await beginTurn(platform, caller, peer.conversationId, { ...request, id }));
  };
  if (message.type === 'message' || message.type === 'rerun') return run(message);

  const conversation = await readConversation(platform, { tenant: caller.tenant, id: peer.conversationId });
  const chosen = conversation.settings.model;
  switch (message.type) {
    case 'resume':
      return relay(
        platform,
        peer,
        message.turnId,
        await openReader(platform, conversation, message.turnId, message.cursor),
      );
    case 'cancel': {
      const turnId = message.turnId ?? conversation.live?.id;
      return turnId && cancelTurn(platform, conversation, turnId, 0);
    }
    case 'confirm':
      return confirmTool(platform, caller, conversation, { ...message, callId: message.id });
    case 'get_models': {
      const list = await listModels(platform, caller, message.filters);
      return send(peer, {
        type: 'models_list',
        ...list,
        currentModel: chosen ?? list.defaultModel,
        timestamp: iso(Date.now()),
      });
    }
    case 'switch_model': {
      const changed = await updateConversation(platform, caller, conversation, { model: message.modelId });
      const currentModel = String(changed.settings.model);
      const previousModel = chosen ?? (await defaultModelOf(platform, caller));
      const costEstimate = await costOfNextMessage(platform, caller, changed);
      await send(peer, { type: 'model_switched', previousModel, currentModel, costEstimate });
      return message.applyToConversation && (changed.turns > 0 || changed.live) && run({});
    }
  }
}

/** A socket that closes leaves the reply running, to be resumed. */
async function relay(platform: Platform, peer: Peer, turnId: string, reader: LogReader): Promise<void> {
  let seq = 0;
  while (!reader.ended) {
    const entries = await reader.next(Date.now() + HEARTBEAT_MS / 2, peer.closed);
    await callerByKeyId(platform, peer.keyId);
    if (entries.length === 0 && !(await send(peer, { type: 'heartbeat', turnId, seq: seq++ }))) return;
    for (const { event, cursor } of joinChunks(entries))
      if (!(await send(peer, { ...event, turnId, cursor, seq: seq++ }))) return;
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
