// A model's reply can outlast the request that asked for it, so a worker writes the turn's events to a log in the
// table, and any request can read them from a cursor. The log is a run of numbered batches, each written only if its
// number is still free. It is also the worker's lease: with nothing to say, the worker writes an empty batch every
// RENEW_MS. Whoever finds the log silent for LEASE_MS takes the next number for an error event that ends it (`catchUp`
// in turns.ts). If the worker was only slow, its next write finds the number taken, and it stops. Nobody resumes a lost
// turn, so no tool runs twice. Once a log has ended, anyone can build the reply from it and free the conversation.

import { type ChatEvent, LAST_CHAT_EVENTS } from '../../../protocol/chat.ts';
import type { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Draft, Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { type ConversationInstance, type InlineOrObject, padded, partitionOf } from './record.ts';
import { loadValue, storeValue } from './values.ts';

/** How long after its end a turn's events can be read. Its reply is kept for good. */
export const LOG_KEPT_MS = 24 * 3_600_000;

/** A cursor is a batch's number times this, plus the events of that batch that have been read. */
const BATCH_SPAN = 1_000_000;

/** The cursor after a log's last event, wherever that is. */
export const END = Number.MAX_SAFE_INTEGER;

export const BATCHES_PER_READ = 100;

export interface Batch extends Stored {
  kind: 'chat-batch';
  number: number;
  at: number;
  events: InlineOrObject<ChatEvent[]>;
  ends: boolean;
  /** Lets a writer recognise its own batch when it repeats a write whose answer was lost. */
  writer?: string;
}

/** Names a turn's log. */
export interface LogName extends ConversationInstance {
  turn: number;
}

export interface Entry {
  event: ChatEvent;
  cursor: number;
}

function isLast({ type }: ChatEvent): boolean {
  return LAST_CHAT_EVENTS.includes(type);
}

export function entryOf(event: ChatEvent, batch: number, index: number): Entry {
  return { event, cursor: isLast(event) ? END : batch * BATCH_SPAN + index + 1 };
}

export function batchAt(cursor: number): number {
  return Math.floor(cursor / BATCH_SPAN);
}

export function failureOf({ code, message, context, suggestion }: SandboxError): Extract<ChatEvent, { type: 'error' }> {
  // A turn that has failed is over: sending it again gives the same log.
  const { retryable, ...facts } = context;
  const remedy = retryable ? 'Ask again.' : suggestion;
  return { type: 'error', error: message, code, context: { ...facts, suggestion: remedy }, timestamp: iso(Date.now()) };
}

const stemOf = ({ turn }: LogName): string => `${padded(turn)}#`;

function batchKey(log: LogName, number: number): Key {
  return { pk: partitionOf(log, 'log'), sk: stemOf(log) + padded(number) };
}

export async function draftBatch(
  platform: Platform,
  log: LogName,
  number: number,
  events: ChatEvent[],
): Promise<Draft<Batch>> {
  return {
    ...batchKey(log, number),
    kind: 'chat-batch',
    number,
    at: Date.now(),
    events: await storeValue(platform, log, events),
    ends: events.some(isLast),
    // LOG_KEPT_MS counts from the turn's end, which is less than an hour away.
    discardAt: Date.now() + LOG_KEPT_MS + 3_600_000,
  };
}

/** The batches from `first` on that one read gives. */
export async function readBatches({ table }: Platform, log: LogName, first: number): Promise<Batch[]> {
  const after = first === 0 ? stemOf(log) : batchKey(log, first - 1).sk;
  const { value = [] } = await table
    .pages<Batch>(partitionOf(log, 'log'), { after, pageSize: BATCHES_PER_READ })
    .next();
  return (value as Batch[]).filter(({ sk }) => sk.startsWith(stemOf(log)));
}

export async function lastBatch({ table }: Platform, log: LogName): Promise<Batch | undefined> {
  const options = { after: `${stemOf(log)}~`, descending: true, pageSize: 1 };
  for await (const batch of table.list<Batch>(partitionOf(log, 'log'), options))
    return batch.sk.startsWith(stemOf(log)) ? batch : undefined;
  return undefined;
}

export async function entriesOf(platform: Platform, batch: Batch): Promise<Entry[]> {
  return (await loadValue(platform, batch.events)).map((event, index) => entryOf(event, batch.number, index));
}

export async function* allEvents(platform: Platform, log: LogName): AsyncGenerator<ChatEvent> {
  for (let first = 0; ; ) {
    const batches = await readBatches(platform, log, first);
    for (const batch of batches) yield* await loadValue(platform, batch.events);
    const last = batches.at(-1);
    if (!last || last.ends) return;
    first = last.number + 1;
  }
}
