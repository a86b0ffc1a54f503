import type { ConversationInfo, ConversationSettings } from '../../../protocol/chat.ts';
import { NOTHING_SPENT } from '../../../protocol/chat-reply.ts';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import type { Draft, Stored } from '../../platform/table/item.ts';
import { type PageRequest, readJoinedPage } from '../../platform/table/paging.ts';
import { checkModel } from './models.ts';
import { changeConversation, noteRecord } from './recent.ts';
import {
  type ConversationRecord,
  conversationKey,
  describeConversation,
  listingKey,
  listingPartition,
  readConversation,
} from './record.ts';
import { catchUp } from './turns.ts';

/** Gives a conversation its place among the tenant's, by age. */
interface Listing extends Stored {
  kind: 'chat-listing';
  id: string;
  instance: string;
}

async function checked(
  platform: Platform,
  caller: Caller,
  settings: ConversationSettings,
): Promise<ConversationSettings> {
  return settings.model ? { ...settings, model: await checkModel(platform, caller, settings.model) } : settings;
}

export async function createConversation(
  platform: Platform,
  caller: Caller,
  { id, requestId, settings }: Pick<ConversationRecord, 'id' | 'requestId' | 'settings'>,
): Promise<ConversationRecord> {
  const { table } = platform;
  const name = { tenant: caller.tenant, id };
  const [instance, now] = [randomId(), Date.now()];
  const draft: Draft<ConversationRecord> = {
    ...conversationKey(name),
    kind: 'conversation',
    ...name,
    instance,
    requestId,
    settings: await checked(platform, caller, settings),
    createdAt: now,
    updatedAt: now,
    turns: 0,
    spent: NOTHING_SPENT,
    cancelled: [],
  };
  // First, so that no conversation is ever unlisted. A listing that leads nowhere is passed over.
  await table.put<Listing>({ ...listingKey(draft), kind: 'chat-listing', id, instance });
  const created = await table.swap<ConversationRecord>(draft);
  if (created) {
    noteRecord(platform, created);
    return created;
  }
  await table.remove(listingKey(draft));
  const existing = await readConversation(platform, name);
  if (existing.requestId === requestId) return existing;
  throw new SandboxError('CONVERSATION_ALREADY_EXISTS', `There is a conversation "${id}" already.`, {
    context: { conversationId: id },
  });
}

export async function updateConversation(
  platform: Platform,
  caller: Caller,
  seen: ConversationRecord,
  given: ConversationSettings,
): Promise<ConversationRecord> {
  const changes = await checked(platform, caller, given);
  return changeConversation(platform, seen, ({ settings }) => ({
    settings: { ...settings, ...changes },
    updatedAt: Date.now(),
  }));
}

export async function listConversations(
  platform: Platform,
  tenant: string,
  { sandboxId, ...page }: PageRequest & { sandboxId?: string },
): Promise<{ conversations: ConversationInfo[]; nextCursor?: string }> {
  const { table } = platform;
  const join = async (listings: Listing[]): Promise<(ConversationInfo | undefined)[]> => {
    const records = await table.getMany<ConversationRecord>(listings.map(({ id }) => conversationKey({ tenant, id })));
    return records.map((record, at) =>
      record && record.instance === listings[at]?.instance && (!sandboxId || record.settings.sandboxId === sandboxId)
        ? describeConversation(record)
        : undefined,
    );
  };
  return readJoinedPage('conversations', table, listingPartition(tenant), { ...page, descending: true }, join);
}

/** The sweep ends a turn whose worker was lost while nobody was reading. */
export async function reconcileConversation(platform: Platform, record: ConversationRecord): Promise<void> {
  await catchUp(platform, record).catch((error: unknown) => {
    if (!hasCode(error, 'CONVERSATION_NOT_FOUND')) throw error;
  });
}
