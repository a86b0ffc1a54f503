import { LRUCache } from 'lru-cache';
import type { ChatTurn } from '../../../protocol/chat.ts';
import { KiB, MiB } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import { type ConversationRecord, readConversation } from './record.ts';
import { isHost } from './work.ts';

/** Every turn of a conversation, oldest first. A turn that has ended never changes. */
export interface KnownTurns {
  turns: ChatTurn[];
  bytes: number;
}

const BOUNDS = { max: 200, ttl: 600_000 };

/** What a gateway has lately written, so that a next message there needs no read before the model is asked. */
const caches = () => ({
  records: new LRUCache<string, ConversationRecord>(BOUNDS),
  turns: new LRUCache<string, KnownTurns>({
    ...BOUNDS,
    maxSize: 16 * MiB,
    maxEntrySize: 512 * KiB,
    sizeCalculation: ({ bytes }) => bytes + 1,
  }),
});

export function noteRecord(platform: Platform, record: ConversationRecord): void {
  if (isHost(platform)) platform.remember(caches).records.set(record.pk, record.live ? undefined : record);
}

/** It may be stale, so only a conditional write may rest on it. */
export function takeRecord(platform: Platform, pk: string): ConversationRecord | undefined {
  const { records } = platform.remember(caches);
  const record = records.get(pk);
  records.delete(pk);
  return record;
}

export function knownTurns(platform: Platform, { instance, turns }: ConversationRecord): KnownTurns | undefined {
  const known = turns === 0 ? { turns: [], bytes: 0 } : platform.remember(caches).turns.get(instance);
  return known?.turns.length === turns ? known : undefined;
}

export function noteTurns(platform: Platform, { instance }: ConversationRecord, known: KnownTurns): void {
  if (isHost(platform)) platform.remember(caches).turns.set(instance, known);
}

export function forget(platform: Platform, { pk, instance }: ConversationRecord): void {
  const { records, turns } = platform.remember(caches);
  records.delete(pk);
  turns.delete(instance);
}

/** As `Table.update`, for a record that may be deleted at any time. */
export async function changeConversation(
  platform: Platform,
  seen: ConversationRecord,
  change: (current: ConversationRecord) => Partial<ConversationRecord> | undefined,
): Promise<ConversationRecord> {
  for (let current = seen; ; current = await readConversation(platform, seen)) {
    const fields = change(current);
    const written = fields ? await platform.table.swap<ConversationRecord>({ ...current, ...fields }) : current;
    if (!written) continue;
    noteRecord(platform, written);
    return written;
  }
}
