import type { ChatEvent, ChatReply } from '../../../protocol/chat.ts';
import { emptyReply, withEvent } from '../../../protocol/chat-reply.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import type { ToolQuestion } from '../../../protocol/tools.ts';
import { isTransient } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { iso, timeLeft } from '../../platform/time.ts';
import { callerByKeyId } from '../../tenants/keys/keys.ts';
import { changeConversation } from './recent.ts';
import { isLive, type LiveConversation, readConversation } from './record.ts';
import { decideQuestion } from './steer.ts';
import { logOf } from './turns.ts';
import { LogTakenOver, LogWriter } from './writer.ts';

/** How often a worker looks for a cancel or an answer that came by another process. */
const LOOK_MS = 500;

/** What an event costs beyond its content. */
const EVENT_BYTES = 4;

/** The reason of the signal of a turn that was cancelled. */
export class Cancelled extends Error {}

export function tookTooLong(): SandboxError {
  return new SandboxError(
    'CHAT_TIMEOUT',
    `The reply did not end within the limit of ${LIMITS.chatTurnMs / 60_000} minutes.`,
    {
      context: { limit: LIMITS.chatTurnMs },
      suggestion: 'What it has done is kept. Send another message to go on.',
    },
  );
}

/** A turn as its worker sees it: the log, the reply so far, and a signal for every reason to stop. */
export class LiveReply {
  reply: ChatReply = emptyReply();
  /** As the worker last saw it. */
  conversation: LiveConversation;
  readonly platform: Platform;
  readonly writer: LogWriter;
  readonly stop = new AbortController();
  readonly text = { chunks: 0, totalChars: 0 };
  #bytes = 0;

  constructor(platform: Platform, conversation: LiveConversation) {
    const { number, hosted } = conversation.live;
    this.platform = platform;
    this.conversation = conversation;
    this.writer = new LogWriter(platform, logOf(conversation, number), hosted, (error) => this.stop.abort(error));
  }

  emit(event: ChatEvent): void {
    const content = event.type === 'chunk' ? event.content : event.type.startsWith('tool_') ? event : '';
    this.#bytes += Buffer.byteLength(JSON.stringify(content)) + EVENT_BYTES;
    if (this.#bytes > LIMITS.chatReplyBytes) {
      const message = `The reply is over the limit of ${formatBytes(LIMITS.chatReplyBytes)}.`;
      this.stop.abort(new SandboxError('LIMIT_EXCEEDED', message, { context: { limit: LIMITS.chatReplyBytes } }));
      if (event.type === 'chunk' || event.type === 'tool_call') return;
    }
    if (event.type === 'chunk') {
      this.text.chunks++;
      this.text.totalChars += event.content.length;
    }
    this.reply = withEvent(this.reply, event);
    this.writer.append(event);
  }

  /** Until `stop` is aborted, looks for a reason to abort it. */
  async watch(): Promise<void> {
    const { platform, stop } = this;
    const { id, keyId, startedAt } = this.conversation.live;
    while (!stop.signal.aborted) {
      if (this.conversation.cancelled.includes(id)) return stop.abort(new Cancelled());
      if (Date.now() > startedAt + LIMITS.chatTurnMs) return stop.abort(tookTooLong());
      await this.writer.next('changed', LOOK_MS, stop.signal);
      if (stop.signal.aborted) return;
      try {
        const current = await readConversation(platform, this.conversation);
        if (!isLive(current, id)) throw new LogTakenOver();
        this.conversation = current;
        await callerByKeyId(platform, keyId);
      } catch (error) {
        if (!isTransient(error)) stop.abort(error);
      }
    }
  }

  /** Asks whoever reads the log. No answer in time is a no. */
  async confirm(id: string, question: ToolQuestion & { arguments: unknown }): Promise<boolean> {
    const { platform, stop } = this;
    const { id: turnId, confirmationTimeout } = this.conversation.live;
    let record = await changeConversation(platform, this.conversation, ({ live }) =>
      live?.id === turnId ? { live: { ...live, question: { id } } } : undefined,
    );
    const expiresAt = Date.now() + confirmationTimeout;
    this.emit({ type: 'confirmation', id, ...question, expiresAt: iso(expiresAt) });
    for (;;) {
      if (!isLive(record, turnId)) throw new LogTakenOver();
      const outcome = record.live.question?.outcome;
      if (outcome) {
        this.emit({ type: 'confirmation_result', id, outcome });
        return outcome === 'allowed';
      }
      await this.writer.next('changed', Math.min(LOOK_MS, timeLeft(expiresAt)), stop.signal);
      stop.signal.throwIfAborted();
      record = await (Date.now() < expiresAt
        ? readConversation(platform, record)
        : decideQuestion(platform, record, turnId, id, 'expired'));
    }
  }
}
