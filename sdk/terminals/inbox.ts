import { type ServerMessage, serverMessage } from '../../protocol/terminals.ts';
import { tryJson } from '../transport/replies.ts';

/** Puts one socket's messages back in the order of their numbers. */
export class Inbox {
  readonly #early = new Map<number, ServerMessage>();
  #next = 0;
  /** Since when a message has been missing, by `performance.now()`. */
  missingSince: number | undefined;

  /** The messages that are due now. What API Gateway says by itself, or a newer server, is passed over. */
  add(text: string): ServerMessage[] {
    const message = serverMessage.safeParse(tryJson(text)).data;
    if (message?.seq === undefined) return message ? [message] : [];
    if (message.seq >= this.#next) this.#early.set(message.seq, message);
    const due: ServerMessage[] = [];
    for (let next = this.#early.get(this.#next); next; next = this.#early.get(this.#next)) {
      this.#early.delete(this.#next++);
      due.push(next);
    }
    if (due.length > 0) this.missingSince = undefined;
    if (this.#early.size > 0) this.missingSince ??= performance.now();
    return due;
  }
}
