import type { ChatEvent, StopReason } from '../../../protocol/chat.ts';
import { withEvent } from '../../../protocol/chat-reply.ts';
import { hasCode } from '../../../protocol/errors.ts';
import { publicError } from '../../http/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { iso } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { Cancelled, LiveReply } from './live.ts';
import { failureOf } from './log.ts';
import { Steps } from './steps.ts';
import { catchUp, settle } from './turns.ts';
import { type ReplyWork, workerLost } from './work.ts';
import { LogTakenOver } from './writer.ts';

/** Runs a turn to its last event, unless another worker has come for it first. The signal's reason ends the log. */
export async function runReply(
  platform: Platform,
  { conversation, modelsRevision }: ReplyWork,
  signal?: AbortSignal,
): Promise<void> {
  const live = new LiveReply(platform, conversation);
  signal?.addEventListener('abort', () => live.stop.abort(signal.reason));
  const watching = live.watch();
  try {
    live.emit({ type: 'start', turnId: conversation.live.id, timestamp: iso(conversation.live.startedAt) });
    // Whoever writes the first batch has the turn. A gateway has no rival, and need not wait for that.
    const steps = new Steps(live);
    const preparing = steps.prepare(modelsRevision);
    await together([preparing.catch(() => {}), conversation.live.hosted || live.writer.flush()]);
    const last = await lastEventOf(
      live,
      preparing.then(() => steps.run()),
    );
    live.stop.abort();
    await live.writer.end(last, () => settle(platform, live.conversation, withEvent(live.reply, last)));
  } catch (error) {
    if (error instanceof LogTakenOver || hasCode(error, 'CONVERSATION_NOT_FOUND')) return;
    platform.log.error("A reply's log was not written", {
      tenant: conversation.tenant,
      conversationId: conversation.id,
      error,
    });
    await live.writer.close();
    await catchUp(platform, live.conversation, workerLost('could not store the reply'));
  } finally {
    live.stop.abort();
    await Promise.all([live.writer.close(), watching]);
  }
}

async function lastEventOf(live: LiveReply, running: Promise<StopReason>): Promise<ChatEvent> {
  let stopReason: StopReason;
  try {
    stopReason = await running;
  } catch (thrown) {
    const error: unknown = live.stop.signal.reason ?? thrown;
    if (error instanceof LogTakenOver || hasCode(error, 'CONVERSATION_NOT_FOUND')) throw error;
    if (!(error instanceof Cancelled)) return failureOf(publicError(live.platform, error));
    stopReason = 'cancelled';
  }
  const { model, usage, cost } = live.reply;
  const metadata = { duration: Date.now() - live.conversation.live.startedAt, ...live.text };
  return { type: 'complete', stopReason, model, usage, cost, metadata, timestamp: iso(Date.now()) };
}
