import { SandboxError } from '../../../protocol/errors.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { changeConversation } from './recent.ts';
import { type ConversationRecord, isLive, readConversation } from './record.ts';
import { catchUp, logOf } from './turns.ts';
import { localWriter } from './writer.ts';

const CANCELS_KEPT = 16;

/** True once the turn has ended, or will never begin. */
export async function cancelTurn(
  platform: Platform,
  seen: ConversationRecord,
  turnId: string,
  deadline: number,
): Promise<boolean> {
  let conversation = await changeConversation(platform, seen, ({ cancelled, live }) => {
    if (cancelled.includes(turnId)) return undefined;
    const kept = cancelled.filter((id, at) => id === live?.id || at >= cancelled.length - CANCELS_KEPT);
    return { cancelled: [...kept, turnId] };
  });
  tellWorker(platform, conversation);
  for (const began = Date.now(); isLive(conversation, turnId); ) {
    if (Date.now() >= deadline) return false;
    await pause(began - 300, deadline);
    conversation = await catchUp(platform, await readConversation(platform, seen));
  }
  return true;
}

/** The first answer holds, and may be repeated. */
export async function confirmTool(
  platform: Platform,
  caller: Caller,
  seen: ConversationRecord,
  { turnId, callId, allow }: { turnId: string; callId: string; allow: boolean },
): Promise<void> {
  // The tool would run with the rights of the turn's key.
  if (allow && caller.role !== 'admin' && isLive(seen, turnId) && seen.live.role === 'admin')
    throw new SandboxError(
      'FORBIDDEN',
      `The turn "${turnId}" is an admin's, so only an admin's key can allow its tools.`,
    );
  const outcome = allow ? 'allowed' : 'denied';
  const conversation = await decideQuestion(platform, seen, turnId, callId, outcome);
  tellWorker(platform, conversation);
  const question = isLive(conversation, turnId) ? conversation.live.question : undefined;
  if (question?.id === callId && question.outcome === outcome) return;
  throw new SandboxError('CONFIRMATION_NOT_FOUND', `The tool call "${callId}" does not wait for a confirmation.`, {
    context: { turnId, callId },
    suggestion: 'It has been answered, or has expired, or its turn has ended.',
  });
}

export function decideQuestion(
  platform: Platform,
  seen: ConversationRecord,
  turnId: string,
  id: string,
  outcome: 'allowed' | 'denied' | 'expired',
): Promise<ConversationRecord> {
  return changeConversation(platform, seen, ({ live }) =>
    live?.id === turnId && live.question?.id === id && !live.question.outcome
      ? { live: { ...live, question: { id, outcome } } }
      : undefined,
  );
}

/** A worker elsewhere finds out at its next look. */
export function tellWorker(platform: Platform, conversation: ConversationRecord): void {
  if (conversation.live) localWriter(platform, logOf(conversation, conversation.live.number))?.news.emit('changed');
}
