// A conversation answers one turn at a time, and a request for a turn may arrive more than once. The client therefore
// gives each turn an id. A turn begins with one conditional write, which makes it the `live` turn of the conversation's
// record, and then a worker is started. A request that loses that write reads the record again. If its id is known,
// live or ended, it reads that turn's log, provided that the message and model are the same; if another turn is live,
// it gets CHAT_BUSY. A request may die between the write and the start of a Lambda worker, so a repeat starts one too,
// and of several workers only the one that writes the log's first batch goes on. If no worker comes, the lease runs out
// and the turn ends with an error (see log.ts).

import type { TurnOptions } from '../../../protocol/chat.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { together } from '../../platform/together.ts';
import { readRevision, revisionKey, revisionOf } from '../../tenants/secrets/revision.ts';
import { checkModel } from './models.ts';
import { LogReader, openReader } from './reader.ts';
import { takeRecord } from './recent.ts';
import {
  type ConversationName,
  type ConversationRecord,
  conversationKey,
  conversationNotFound,
  isLive,
  type LiveConversation,
  type LiveTurn,
  mayHaveHad,
} from './record.ts';
import { catchUp, type TurnIdRow, type TurnRow, turnIdKey, turnKey } from './turns.ts';
import { loadValue, storeValue } from './values.ts';
import { isHost, LEASE_MS, startWork } from './work.ts';

const TITLE_CHARACTERS = 80;

/** Without a message, the last one is answered again. */
export type TurnRequest = TurnOptions & { id: string; message?: string };

/** Starts a turn, or joins the one that has this id, and gives the reader of its events. */
export async function beginTurn(
  platform: Platform,
  caller: Caller,
  conversationId: string,
  request: TurnRequest,
): Promise<LogReader> {
  const { id } = request;
  const name = { tenant: caller.tenant, id: conversationId };
  const digest = sha256(JSON.stringify([request.message, request.model])).slice(0, 32);
  for (;;) {
    // A gateway's cached record saves a read for a new message. If it is stale, the conditional write fails.
    const recent = takeRecord(platform, conversationKey(name).pk);
    const isPlain = recent && request.message && !mayHaveHad(recent, id) && !recent.cancelled.includes(id);
    const { conversation, revision } = isPlain ? { conversation: recent } : await readForTurn(platform, name);
    const known = await findTurn(platform, conversation, id);
    if (known) {
      if (known.digest !== digest) throw idTaken(id);
      if (isLive(conversation, id) && !conversation.live.hosted && !isHost(platform))
        await startWork(platform, { type: 'reply', conversation });
      return openReader(platform, conversation, id);
    }
    if (conversation.cancelled.includes(id)) throw cancelledEarly(id);
    if (conversation.live) throw busy(conversation.id, conversation.live.id);

    const live = await draftTurn(platform, caller, conversation, request, digest);
    const title = conversation.settings.title ?? (request.message && titleOf(request.message));
    const beginning = platform.table.swap<LiveConversation>({
      ...conversation,
      settings: { ...conversation.settings, title },
      live,
      updatedAt: live.startedAt,
      dueAt: live.startedAt + LEASE_MS,
    });
    const [begun, modelsRevision] = await together([
      beginning,
      // A failure here must not leave a begun turn without its worker, which can read the revision itself.
      revision ?? readRevision(platform, name.tenant).catch(() => undefined),
    ]);
    if (!begun) continue;
    await startWork(platform, { type: 'reply', conversation: begun, modelsRevision });
    return new LogReader(platform, begun, live.number, 0);
  }
}

/** Reads the conversation and the revision of the tenant's model settings in one call to the table. */
async function readForTurn(
  platform: Platform,
  name: ConversationName,
): Promise<{ conversation: ConversationRecord; revision?: string }> {
  const [record, revision] = await platform.table.getMany([conversationKey(name), revisionKey(name.tenant)]);
  if (!record) throw conversationNotFound(name.id);
  return { conversation: await catchUp(platform, record as ConversationRecord), revision: revisionOf(revision) };
}

async function findTurn(
  { table }: Platform,
  conversation: ConversationRecord,
  turnId: string,
): Promise<{ digest: string } | undefined> {
  if (isLive(conversation, turnId)) return conversation.live;
  return mayHaveHad(conversation, turnId) ? table.get<TurnIdRow>(turnIdKey(conversation, turnId)) : undefined;
}

async function draftTurn(
  platform: Platform,
  caller: Caller,
  conversation: ConversationRecord,
  request: TurnRequest,
  digest: string,
): Promise<LiveTurn> {
  const { model, system, sandboxId, maxSteps } = conversation.settings;
  const chosen = request.model === undefined ? model : await checkModel(platform, caller, request.model);
  const { message, rerunOf } =
    request.message === undefined ? await lastMessage(platform, conversation) : { ...request, rerunOf: undefined };
  return {
    id: request.id,
    number: conversation.turns,
    keyId: caller.keyId,
    role: caller.role,
    message: await storeValue(platform, conversation, String(message)),
    digest,
    rerunOf,
    model: chosen ?? undefined,
    system: system || undefined,
    sandboxId: sandboxId ?? undefined,
    maxSteps: maxSteps ?? DEFAULTS.chatSteps,
    confirmationTimeout: request.confirmationTimeout ?? DEFAULTS.permissionTimeoutMs,
    startedAt: Date.now(),
    hosted: isHost(platform),
  };
}

async function lastMessage(
  platform: Platform,
  conversation: ConversationRecord,
): Promise<{ message: string; rerunOf: string }> {
  const row =
    conversation.turns > 0 && (await platform.table.get<TurnRow>(turnKey(conversation, conversation.turns - 1)));
  if (!row)
    throw new SandboxError('CHAT_TURN_NOT_FOUND', `The conversation "${conversation.id}" has no turn to run again.`);
  const { id, message, rerunOf = id } = await loadValue(platform, row.turn);
  return { message, rerunOf };
}

function titleOf(message: string): string {
  const [line = ''] = message.trim().split(/[\r\n]/, 1);
  return [...line.slice(0, 2 * TITLE_CHARACTERS)].slice(0, TITLE_CHARACTERS).join('').trim();
}

function busy(id: string, turnId: string): SandboxError {
  return new SandboxError('CHAT_BUSY', `The conversation "${id}" is still answering the turn "${turnId}".`, {
    context: { conversationId: id, turnId },
    suggestion: 'Wait for its end, or cancel it. Your message was not stored.',
  });
}

function idTaken(turnId: string): SandboxError {
  return new SandboxError('VALIDATION_FAILED', `The id ${turnId} belongs to a turn with another message or model.`, {
    context: { field: 'id', value: turnId },
    suggestion: 'Give each turn an id of its own.',
  });
}

function cancelledEarly(turnId: string): SandboxError {
  return new SandboxError('CHAT_CANCELLED', `The turn "${turnId}" was cancelled before it began.`, {
    context: { turnId },
  });
}
