import type { ByteStream } from '../streams/bytes.ts';

export interface CallOptions {
  /** What the caller is told of an error, in a call or in its stream. */
  explain?(error: unknown): unknown;
  /** A quiet stream gets an empty chunk this often. Cap'n Web learns that a reader has left only by writing to it. */
  pulseMs?: number;
}

/** The stream that a result is, or holds. */
export function streamOf(result: unknown): ByteStream | undefined {
  return [result, Object(result).content].find((value) => value instanceof ReadableStream);
}

export type Work = (signal: AbortSignal) => Promise<unknown>;

/** The open calls and streams of one connection, so that its end is the end of each. */
export class Calls {
  readonly #open = new Set<AbortController>();
  readonly #explain: (error: unknown) => unknown;
  readonly #pulseMs: number | undefined;
  #ending: Error | undefined;

  constructor({ explain = (error) => error, pulseMs }: CallOptions = {}) {
    this.#explain = explain;
    this.#pulseMs = pulseMs;
  }

  async run(work: Work): Promise<unknown> {
    if (this.#ending) throw this.#ending;
    const call = new AbortController();
    this.#open.add(call);
    try {
      const result = await new Promise((resolve, reject) => {
        call.signal.addEventListener('abort', () => reject(call.signal.reason));
        work(call.signal).then(resolve, reject);
      });
      if (this.#ending) throw this.#ending;
      const stream = streamOf(result);
      if (stream === undefined) this.#open.delete(call);
      else if (stream === result) return this.#follow(stream, call);
      else return { ...Object(result), content: this.#follow(stream, call) };
      return result;
    } catch (error) {
      this.#open.delete(call);
      throw this.#ending ?? this.#explain(error);
    }
  }

  /** Rejects every call, and every later one. Streams fail with `reason`, and their sources are cancelled. */
  end(reason: Error): void {
    this.#ending ??= reason;
    for (const call of this.#open) call.abort(this.#ending);
    this.#open.clear();
  }

  #follow(source: ByteStream, call: AbortController): ByteStream {
    const reader = source.getReader();
    const { signal } = call;
    let pulse: ReturnType<typeof setInterval> | undefined;
    return new ReadableStream<Uint8Array>(
      {
        start(controller) {
          signal.addEventListener('abort', () => {
            clearInterval(pulse);
            controller.error(signal.reason);
            reader.cancel().catch(() => {});
          });
        },
        pull: async (controller) => {
          if (this.#pulseMs) pulse = setInterval(() => controller.enqueue(new Uint8Array()), this.#pulseMs);
          try {
            let next = await reader.read();
            while (next.value?.length === 0) next = await reader.read();
            if (!next.done) return controller.enqueue(next.value);
            this.#open.delete(call);
            controller.close();
          } catch (error) {
            this.#open.delete(call);
            if (!signal.aborted) call.abort(this.#explain(error));
          } finally {
            clearInterval(pulse);
          }
        },
        cancel: () => {
          this.#open.delete(call);
          call.abort();
        },
      },
      { highWaterMark: 0 },
    );
  }
}
