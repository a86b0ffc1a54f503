import type { ChatReply, ChatTurn } from '../../../protocol/chat.ts';
import { addSpent, emptyReply, withEvent } from '../../../protocol/chat-reply.ts';
import type { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS, LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { decodeCursor, encodeCursor, type PageRequest } from '../../platform/table/paging.ts';
import { iso } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { allEvents, type Batch, draftBatch, failureOf, type LogName, lastBatch } from './log.ts';
import { changeConversation, knownTurns, noteTurns } from './recent.ts';
import {
  type ConversationInstance,
  type ConversationRecord,
  type InlineOrObject,
  isLive,
  type LiveConversation,
  marksWith,
  padded,
  partitionOf,
} from './record.ts';
import { loadValue, storeValue } from './values.ts';
import { LEASE_MS, workerLost } from './work.ts';

/** A turn that has ended. */
export interface TurnRow extends Stored {
  kind: 'chat-turn';
  turn: InlineOrObject<ChatTurn>;
}

/** Leads from the id of a turn that has ended to its number. */
export interface TurnIdRow extends Stored {
  kind: 'chat-turn-id';
  number: number;
  digest: string;
  endedAt: number;
}

export function turnKey(owner: ConversationInstance, number: number): Key {
  return { pk: partitionOf(owner, 'turns'), sk: padded(number) };
}

export function turnIdKey(owner: ConversationInstance, turnId: string): Key {
  return { pk: partitionOf(owner, 'turn-ids'), sk: turnId };
}

export function logOf({ tenant, instance }: ConversationInstance, turn: number): LogName {
  return { tenant, instance, turn };
}

async function describeLiveTurn(platform: Platform, { live }: LiveConversation, reply: ChatReply): Promise<ChatTurn> {
  const message = await loadValue(platform, live.message);
  return { id: live.id, message, rerunOf: live.rerunOf, createdAt: iso(live.startedAt), ...reply };
}

/** Stores the reply of a turn whose log has ended, and frees the conversation. Safe to repeat and to overlap. */
export async function settle(
  platform: Platform,
  conversation: LiveConversation,
  reply: ChatReply,
): Promise<ConversationRecord> {
  const { table } = platform;
  const { id, number, digest } = conversation.live;
  const ended = await describeLiveTurn(platform, conversation, reply);
  const turn = await storeValue(platform, conversation, ended);
  const known = knownTurns(platform, conversation);
  if (known) noteTurns(platform, conversation, { turns: [...known.turns, ended], bytes: known.bytes + turn.bytes });
  const now = Date.now();
  await together([
    table.put<TurnRow>({ ...turnKey(conversation, number), kind: 'chat-turn', turn }),
    table.put<TurnIdRow>({ ...turnIdKey(conversation, id), kind: 'chat-turn-id', number, digest, endedAt: now }),
  ]);
  return changeConversation(platform, conversation, (current) =>
    isLive(current, id)
      ? {
          live: undefined,
          dueAt: undefined,
          turns: number + 1,
          marks: marksWith(current, id),
          spent: addSpent(current.spent, reply),
          updatedAt: now,
        }
      : undefined,
  );
}

/**
 * The conversation, after whatever its worker has left undone: a silent worker's log is ended with an error, and a turn
 * whose log has ended is settled. With `failure`, the worker itself has given up.
 */
export async function catchUp(
  platform: Platform,
  conversation: ConversationRecord,
  failure?: SandboxError,
): Promise<ConversationRecord> {
  if (!isLive(conversation)) return conversation;
  const log = logOf(conversation, conversation.live.number);
  for (let last = await lastBatch(platform, log); !last?.ends; ) {
    if (!failure && Date.now() - (last?.at ?? conversation.live.startedAt) < LEASE_MS) return conversation;
    const ending = await draftBatch(platform, log, (last?.number ?? -1) + 1, [failureOf(failure ?? workerLost())]);
    last = (await platform.table.swap<Batch>(ending)) ?? (await lastBatch(platform, log));
  }
  let reply = emptyReply();
  for await (const event of allEvents(platform, log)) reply = withEvent(reply, event);
  return settle(platform, conversation, reply);
}

/** The last page ends with the turn that is going on. */
export async function listTurns(
  platform: Platform,
  conversation: ConversationRecord,
  { limit = DEFAULTS.pageItems, cursor }: PageRequest,
): Promise<{ turns: ChatTurn[]; nextCursor?: string }> {
  let after = cursor && decodeCursor(cursor);
  const turns: ChatTurn[] = [];
  let bytes = 0;
  const isFull = (more: number): boolean => {
    bytes += more;
    return turns.length === limit || (turns.length > 0 && bytes > LIMITS.replyBytes);
  };
  const options = { after, pageSize: limit + 1 };
  for await (const { sk, turn } of platform.table.list<TurnRow>(partitionOf(conversation, 'turns'), options)) {
    if (isFull(turn.bytes)) return { turns, nextCursor: encodeCursor(String(after)) };
    turns.push(await loadValue(platform, turn));
    after = sk;
  }
  // It may have ended since the conversation was read.
  if (!isLive(conversation) || padded(conversation.live.number) <= (after ?? '')) return { turns };
  if (isFull(conversation.live.message.bytes)) return { turns, nextCursor: encodeCursor(String(after)) };
  return { turns: [...turns, await describeLiveTurn(platform, conversation, emptyReply())] };
}
