// Input for a process travels in separate requests or socket messages, which can overtake each other and can be sent
// twice. So each writer has a name, and numbers its messages from 0. A message that is early waits until those before
// it have begun. One whose number has been seen is not applied again: it shares the outcome of the first if that is
// still open, and otherwise succeeds at once. Waiting input is bounded, and beyond the bound a message is refused with
// an error that invites a retry. A message without a writer and a number is applied as it arrives.

import type { InputRequest } from '../../../protocol/commands.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { MiB } from '../../../protocol/limits.ts';
import type { Child } from '../launcher/child.ts';
import { inputClosed } from '../launcher/input-pipe.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import { type Deferred, deferred } from '../system/time.ts';

type Action = () => void | Promise<void>;
type Sequenced = { writer?: string; seq?: number; data?: string };

interface Writer {
  next: number;
  /** Messages that are early, or are still being applied. */
  open: Map<number, { action: Action; result: Deferred<void> }>;
}

const WAITING_BYTES = 32 * MiB;
const MESSAGE_WEIGHT = 1024;

export class InputOrder {
  private readonly writers = new BoundedMap<Writer>({ entries: 1024 });
  private readonly unsettled = new Set<Deferred<void>>();
  private waitingBytes = 0;

  /** Resolves when the action has been done. Actions begin in order, without waiting for each other. */
  async apply(message: Sequenced, action: Action): Promise<void> {
    return this.applyNow(message, action);
  }

  /** Like `apply`, but gives no promise if the action is next and finishes at once, as a keystroke usually does. */
  applyNow(message: Sequenced, action: Action): void | Promise<void> {
    const { writer: name, seq } = message;
    if ((name === undefined) !== (seq === undefined)) {
      throw new SandboxError('VALIDATION_FAILED', 'writer and seq must be given together.');
    }
    const writer = (name !== undefined && this.writers.get(name)) || { next: 0, open: new Map() };
    const index = seq ?? 0;
    if (index < writer.next || writer.open.has(index)) return writer.open.get(index)?.result.promise;
    if (name !== undefined) this.writers.set(name, writer);

    // The message that the others wait for gets more room, so that they cannot shut it out.
    const weight = MESSAGE_WEIGHT + (message.data?.length ?? 0);
    if (this.waitingBytes + weight > WAITING_BYTES * (index === writer.next ? 2 : 1)) {
      throw new SandboxError('SERVICE_BUSY', 'Too much input is waiting for the process to read it.', {
        context: { retryable: true, retryAfterMs: 500 },
      });
    }
    if (index !== writer.next || writer.open.size > 0) return this.follow(writer, index, weight, action);
    writer.next++;
    const begun = action();
    return begun && this.follow(writer, index, weight, action, begun);
  }

  private async follow(
    writer: Writer,
    index: number,
    weight: number,
    action: Action,
    begun?: Promise<void>,
  ): Promise<void> {
    const result = deferred();
    begun?.then(result.resolve, result.reject);
    writer.open.set(index, { action, result });
    this.unsettled.add(result);
    this.waitingBytes += weight;
    for (let due = writer.open.get(writer.next); due; due = writer.open.get(++writer.next)) {
      const { action, result } = due;
      (async () => action())().then(result.resolve, result.reject);
    }
    try {
      await result.promise;
    } finally {
      writer.open.delete(index);
      this.unsettled.delete(result);
      this.waitingBytes -= weight;
    }
  }

  /** The `seq` that the writer's next message in order must have. */
  nextOf(writer: string): number {
    return this.writers.get(writer)?.next ?? 0;
  }

  /** Fails the messages that still wait, because their process has ended. */
  abandon(error: () => SandboxError): void {
    for (const result of this.unsettled) result.reject(error());
  }
}

export async function deliverInput(input: Child['input'], { data, base64, eof }: InputRequest): Promise<void> {
  if (data && !input) throw inputClosed();
  const written = data ? input?.write(Buffer.from(data, base64 ? 'base64' : 'utf8')) : undefined;
  if (eof) input?.end();
  await written;
}
