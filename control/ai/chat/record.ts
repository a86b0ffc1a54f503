import type { ConversationInfo, ConversationSettings } from '../../../protocol/chat.ts';
import type { Spent } from '../../../protocol/chat-reply.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { Role } from '../../../protocol/keys.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';

export interface ConversationName {
  tenant: string;
  id: string;
}

/** Keys a conversation's rows and objects. `instance` is random, so a later conversation with the same id has its own. */
export interface ConversationInstance {
  tenant: string;
  instance: string;
}

/** A value in a row, or in the bucket if it is large. `bytes` is its size as JSON. */
export type InlineOrObject<Value> = { bytes: number } & ({ value: Value } | { object: string });

export interface LiveTurn {
  id: string;
  /** Counts from 0. */
  number: number;
  keyId: string;
  role: Role;
  message: InlineOrObject<string>;
  /** Of the request, to tell a repeat from another use of the id. */
  digest: string;
  rerunOf?: string;
  /** The settings as they were at its start. */
  model?: string;
  system?: string;
  sandboxId?: string;
  maxSteps: number;
  confirmationTimeout: number;
  startedAt: number;
  /** A gateway runs it, and no Lambda may. */
  hosted: boolean;
  /** The tool call that waits for a confirmation, or did last. */
  question?: { id: string; outcome?: 'allowed' | 'denied' | 'expired' };
}

/** Each change of it is one conditional write, so at most one turn is live. */
export interface ConversationRecord extends Stored, ConversationName, ConversationInstance {
  kind: 'conversation';
  requestId: string;
  settings: ConversationSettings;
  createdAt: number;
  updatedAt: number;
  /** How many have ended. */
  turns: number;
  /** Short hashes of the ids of the first turns. They show without a read that a turn's id is new. */
  marks?: string[];
  spent: Spent;
  live?: LiveTurn;
  /** The ids of the latest turns to be cancelled, of which some may be yet to arrive. */
  cancelled: string[];
}

export type LiveConversation = ConversationRecord & { live: LiveTurn };

export function isLive(record: ConversationRecord | undefined, turnId?: string): record is LiveConversation {
  return record?.live !== undefined && (turnId === undefined || record.live.id === turnId);
}

const MARKS_KEPT = 100;

const markOf = (turnId: string): string => sha256(turnId).slice(0, 6);

export function marksWith({ marks = [] }: ConversationRecord, turnId: string): string[] {
  return [...marks, markOf(turnId)].slice(0, MARKS_KEPT);
}

/** False only if no turn that has ended had this id. */
export function mayHaveHad({ marks = [], turns }: ConversationRecord, turnId: string): boolean {
  return marks.length < turns || marks.includes(markOf(turnId));
}

export function conversationKey({ tenant, id }: ConversationName): Key {
  return { pk: `conversation#${tenant}#${id}`, sk: 'conversation' };
}

export function listingPartition(tenant: string): string {
  return `conversations#${tenant}`;
}

export function listingKey({ tenant, createdAt, instance }: ConversationInstance & { createdAt: number }): Key {
  return { pk: listingPartition(tenant), sk: `${iso(createdAt)}#${instance}` };
}

/** Every row of a conversation but its record and its listing is in one of these. */
export const PARTITIONS = ['turns', 'turn-ids', 'log'] as const;

export function partitionOf({ instance }: ConversationInstance, name: (typeof PARTITIONS)[number]): string {
  return `chat-${name}#${instance}`;
}

export function padded(number: number): string {
  return String(number).padStart(8, '0');
}

export function conversationNotFound(id: string): SandboxError {
  return new SandboxError('CONVERSATION_NOT_FOUND', `There is no conversation "${id}".`, {
    context: { conversationId: id },
    suggestion: '`sandgate chat ls` lists them.',
  });
}

/** With `instance`, only that conversation will do, and no later one with its id. */
export async function readConversation(
  { table }: Platform,
  name: ConversationName & { instance?: string },
): Promise<ConversationRecord> {
  const record = await table.get<ConversationRecord>(conversationKey(name));
  if (!record || (name.instance && record.instance !== name.instance)) throw conversationNotFound(name.id);
  return record;
}

export function describeConversation(record: ConversationRecord): ConversationInfo {
  const { title = null, model = null, system = null, sandboxId = null, maxSteps } = record.settings;
  return {
    id: record.id,
    title,
    model,
    system,
    sandboxId,
    maxSteps: maxSteps ?? DEFAULTS.chatSteps,
    createdAt: iso(record.createdAt),
    updatedAt: iso(record.updatedAt),
    turns: record.turns,
    ...record.spent,
    turnId: record.live?.id,
  };
}
