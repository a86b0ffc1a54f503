import { setTimeout as delay } from 'node:timers/promises';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import { timeLeft } from '../../platform/time.ts';
import {
  BATCHES_PER_READ,
  batchAt,
  END,
  type Entry,
  entriesOf,
  failureOf,
  LOG_KEPT_MS,
  type LogName,
  lastBatch,
  readBatches,
} from './log.ts';
import { type ConversationRecord, isLive, readConversation } from './record.ts';
import { catchUp, logOf, type TurnIdRow, turnIdKey } from './turns.ts';
import { type LogWriter, localWriter } from './writer.ts';

/** The table is asked often just after news, and less often in a silence. */
const POLL_MS = { least: 40, most: 400 };

/** No worker starts, and no model answers, sooner after a turn has begun. */
const FIRST_LOOK_MS = 250;

/** How often a silence makes a reader look whether the worker lives. */
const CHECK_MS = 1000;

/** Of a reply's room, the rest is for the frames, and for the last batch. */
const PAGE_BYTES = LIMITS.replyBytes / 8;

function turnNotFound(turnId: string, fault = 'is not in this conversation'): SandboxError {
  return new SandboxError('CHAT_TURN_NOT_FOUND', `The turn "${turnId}" ${fault}.`, { context: { turnId } });
}

export async function openReader(
  platform: Platform,
  conversation: ConversationRecord,
  turnId: string,
  cursor = 0,
): Promise<LogReader> {
  if (isLive(conversation, turnId)) return new LogReader(platform, conversation, conversation.live.number, cursor);
  const ended = await platform.table.get<TurnIdRow>(turnIdKey(conversation, turnId));
  if (!ended) throw turnNotFound(turnId);
  if (Date.now() - ended.endedAt > LOG_KEPT_MS)
    throw turnNotFound(
      turnId,
      "ended over a day ago, so its events are gone. Its reply is among the conversation's turns",
    );
  return new LogReader(platform, conversation, ended.number, cursor);
}

/** Reads one turn's events from a cursor. Whatever becomes of the worker, it comes to a last event. */
export class LogReader {
  readonly #platform: Platform;
  readonly #log: LogName;
  readonly #firstLookAt: number;
  #conversation: ConversationRecord;
  #cursor: number;
  /** The first batch that may hold something unread. */
  #batch: number;
  #local: { writer: LogWriter; read: number } | undefined;
  /** The last read left batches for the next. */
  #behind = false;
  #heardAt = Date.now();
  #checkedAt = Date.now();

  constructor(platform: Platform, conversation: ConversationRecord, turn: number, cursor: number) {
    this.#platform = platform;
    this.#conversation = conversation;
    this.#log = logOf(conversation, turn);
    this.#cursor = cursor;
    this.#firstLookAt = conversation.live?.number === turn ? conversation.live.startedAt + FIRST_LOOK_MS : 0;
    this.#batch = batchAt(cursor);
    const writer = localWriter(platform, this.#log);
    this.#local = writer && { writer, read: 0 };
  }

  get ended(): boolean {
    return this.#cursor >= END;
  }

  /** The next events, as soon as there are any. None once the deadline has passed, or on the signal. */
  async next(deadline: number, signal?: AbortSignal): Promise<Entry[]> {
    const tooEarlyMs = this.#local ? 0 : timeLeft(Math.min(deadline, this.#firstLookAt));
    if (tooEarlyMs > 0) await delay(tooEarlyMs);
    for (;;) {
      const entries = (await this.#look().catch(deletionAsEnd)).filter(({ cursor }) => cursor > this.#cursor);
      this.#cursor = entries.at(-1)?.cursor ?? this.#cursor;
      if (entries.length > 0) this.#heardAt = Date.now();
      else if (this.#behind) continue;
      if (entries.length > 0 || Date.now() >= deadline || signal?.aborted) return entries;
      await this.#wait(deadline, signal);
    }
  }

  async #wait(deadline: number, signal?: AbortSignal): Promise<void> {
    const local = this.#local;
    if (!local) {
      const pollMs = Math.min(POLL_MS.most, Math.max(POLL_MS.least, (Date.now() - this.#heardAt) / 10));
      await delay(Math.min(pollMs, timeLeft(deadline)));
    } else if (!local.writer.closed && local.read === local.writer.entries.length) {
      await local.writer.next('entries', timeLeft(deadline), signal);
    }
  }

  async #look(): Promise<Entry[]> {
    const local = this.#local;
    if (local) {
      const entries = local.writer.entries.slice(local.read);
      local.read += entries.length;
      if (entries.length > 0 || !local.writer.closed) return entries;
      this.#local = undefined;
      this.#batch = batchAt(this.#cursor);
      this.#checkedAt = 0;
    }
    const wasLive = this.#conversation.live?.number === this.#log.turn;
    const batches = await readBatches(this.#platform, this.#log, this.#batch);
    const entries: Entry[] = [];
    let bytes = 0;
    for (const batch of batches) {
      // Only a deletion leaves a hole.
      if (batch.number !== this.#batch) break;
      if (entries.length > 0 && bytes + batch.events.bytes > PAGE_BYTES) break;
      for (const entry of await entriesOf(this.#platform, batch)) entries.push(entry);
      bytes += batch.events.bytes;
      this.#batch++;
    }
    this.#behind = bytes > 0 && (batches.length === BATCHES_PER_READ || batches.at(-1)?.number !== this.#batch - 1);
    if (bytes > 0) return entries;
    if (!wasLive) return this.#endBeforeCursor();
    if (Date.now() - this.#checkedAt >= CHECK_MS) {
      this.#conversation = await catchUp(this.#platform, await readConversation(this.#platform, this.#conversation));
      this.#checkedAt = Date.now();
    }
    return [];
  }

  /** A gateway that was lost had shown more than it had stored, so its log ends before the reader's cursor. */
  async #endBeforeCursor(): Promise<Entry[]> {
    await readConversation(this.#platform, this.#conversation);
    const last = await lastBatch(this.#platform, this.#log);
    const end = last && (await entriesOf(this.#platform, last)).at(-1);
    if (end?.event.type === 'error') return [end];
    throw new SandboxError('VALIDATION_FAILED', `cursor (${this.#cursor}) is past the end of the turn's events.`, {
      context: { field: 'cursor', value: String(this.#cursor) },
    });
  }
}

function deletionAsEnd(error: unknown): Entry[] {
  if (!hasCode(error, 'CONVERSATION_NOT_FOUND')) throw error;
  return [{ event: failureOf(error), cursor: END }];
}
