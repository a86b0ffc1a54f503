import type { ChatTurn, ReplyPart, ToolOutput } from '../../../protocol/chat.ts';
import { MiB } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import type { ModelMessage } from '../models/call.ts';
import { type KnownTurns, knownTurns, noteTurns } from './recent.ts';
import { type ConversationRecord, padded, partitionOf } from './record.ts';
import type { TurnRow } from './turns.ts';
import { loadValue } from './values.ts';

/** More than any model's context window holds. */
const HISTORY_BYTES = 8 * MiB;

const UNKNOWN_OUTCOME: ToolOutput = {
  failed: true,
  output: 'The turn ended before this call had a result. It may have run, in whole or in part.',
  files: [],
};

export interface History {
  /** Oldest first. */
  turns: ChatTurn[];
  /** There are earlier ones, which were not read. */
  isCut: boolean;
}

/** The turns that a model is shown: of each message the newest answer, and none that came to nothing. */
export async function readHistory(platform: Platform, conversation: ConversationRecord): Promise<History> {
  const { turns: all } = knownTurns(platform, conversation) ?? (await readLatest(platform, conversation));
  const answered = new Set([conversation.live?.rerunOf]);
  const turns: ChatTurn[] = [];
  for (const turn of all.toReversed()) {
    const original = turn.rerunOf ?? turn.id;
    if (answered.has(original) || !turn.parts.some(isSaid)) continue;
    answered.add(original);
    turns.push(turn);
  }
  return { turns: turns.reverse(), isCut: all.length < conversation.turns };
}

async function readLatest(platform: Platform, conversation: ConversationRecord): Promise<KnownTurns> {
  const known: KnownTurns = { turns: [], bytes: 0 };
  const options = { after: padded(conversation.turns), descending: true };
  for await (const { turn } of platform.table.list<TurnRow>(partitionOf(conversation, 'turns'), options)) {
    if (known.bytes + turn.bytes > HISTORY_BYTES) break;
    known.bytes += turn.bytes;
    known.turns.unshift(await loadValue(platform, turn));
  }
  noteTurns(platform, conversation, known);
  return known;
}

/** Providers refuse a text of nothing but spaces. */
function isSaid(part: ReplyPart): boolean {
  return part.type === 'tool' || part.text.trim() !== '';
}

export function resultMessage(toolCallId: string, name: string, { output, failed }: ToolOutput): ModelMessage {
  return { role: 'tool', toolCallId, name, content: output, isError: failed };
}

/** Some providers refuse a tool's call from a conversation that has no tools now, so there it is told as text. */
export function messagesOf({ message, parts }: ChatTurn, hasTools: boolean): ModelMessage[] {
  const messages: ModelMessage[] = [{ role: 'user', content: message }];
  let said: string[] = [];
  for (const part of parts.filter(isSaid)) {
    if (part.type === 'text') {
      said.push(part.text);
      continue;
    }
    const { id, tool: name, arguments: input, result = UNKNOWN_OUTCOME } = part;
    if (!hasTools) {
      said.push(`[Called ${name} with ${JSON.stringify(input)}: ${result.output}]`);
      continue;
    }
    messages.push(
      { role: 'assistant', content: said.join('\n\n'), toolCalls: [{ id, name, input }] },
      resultMessage(id, name, result),
    );
    said = [];
  }
  return said.length > 0 ? [...messages, { role: 'assistant', content: said.join('\n\n') }] : messages;
}
