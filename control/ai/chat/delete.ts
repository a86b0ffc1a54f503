import { chatPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { erasePartitions } from '../../platform/table/erase.ts';
import type { Draft, Stored } from '../../platform/table/item.ts';
import { forget } from './recent.ts';
import {
  type ConversationInstance,
  type ConversationName,
  type ConversationRecord,
  conversationKey,
  conversationNotFound,
  listingKey,
  PARTITIONS,
  partitionOf,
} from './record.ts';
import { cancelTurn, tellWorker } from './steer.ts';
import { LEASE_MS } from './work.ts';

const CANCEL_MS = 5000;

/** What one sweep spends on one conversation. */
const SWEEP_MS = 10_000;

/** Owns what a deleted conversation stored, for as long as its worker might still add to that. */
export interface ChatDeletion extends Stored, ConversationName, ConversationInstance {
  kind: 'chat-remains';
  createdAt: number;
  requestId: string;
}

const deletionsPartition = ({ tenant, id }: ConversationName): string => `chat-remains#${tenant}#${id}`;

/** True once nothing is left. A repeat of the request goes on where the last left off. */
export async function deleteConversation(
  platform: Platform,
  name: ConversationName,
  requestId: string,
  deadline: number,
): Promise<boolean> {
  const { table } = platform;
  const record = await table.get<ConversationRecord>(conversationKey(name));
  if (record) {
    // A worker that has ended adds nothing afterwards. The sweep sees to one that does not end in time.
    if (record.live) await cancelTurn(platform, record, record.live.id, Date.now() + CANCEL_MS);
    const { instance, createdAt } = record;
    const key = { pk: deletionsPartition(name), sk: instance };
    const dueAt = Date.now() + 3 * LEASE_MS;
    await table.put<ChatDeletion>({ ...key, kind: 'chat-remains', ...name, instance, createdAt, requestId, dueAt });
  }
  const all = await table.all<ChatDeletion>(deletionsPartition(name));
  const deletion = all.find((each) => (record ? each.instance === record.instance : each.requestId === requestId));
  if (!deletion) throw conversationNotFound(name.id);
  return erase(platform, deletion, deadline);
}

export async function finishChatDeletion(platform: Platform, deletion: ChatDeletion): Promise<void> {
  if (await erase(platform, deletion, Date.now() + SWEEP_MS)) await platform.table.remove(deletion);
}

async function erase(platform: Platform, deletion: Draft<ChatDeletion>, deadline: number): Promise<boolean> {
  const { table, bucket } = platform;
  for (;;) {
    const record = await table.get<ConversationRecord>(conversationKey(deletion));
    if (record?.instance !== deletion.instance) break;
    forget(platform, record);
    if (await table.remove(record)) tellWorker(platform, record);
  }
  await table.remove(listingKey(deletion));
  const partitions = PARTITIONS.map((name) => partitionOf(deletion, name));
  if (!(await erasePartitions(table, partitions, deadline))) return false;
  await bucket.empty(chatPrefix(deletion.tenant, deletion.instance));
  return true;
}
