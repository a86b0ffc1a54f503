import { messageOf, SandboxError } from '../../protocol/errors.ts';
import { HEARTBEAT_MS, MAX_WAIT_MS } from '../../protocol/limits.ts';
import { GATEWAY } from '../../protocol/service.ts';
import { concat } from '../streams/bytes.ts';
import type { Carrier, Outgoing, Reply } from './carrier.ts';

const REPLY_TIMEOUT_MS = MAX_WAIT_MS + 10_000;
const STREAM_TIMEOUT_MS = 3 * HEARTBEAT_MS;
const PATIENT_TIMEOUT_MS = GATEWAY.idleSeconds * 1000;

/** `fetch` shows no progress of a whole body, so one is allowed the time that it takes at this rate. */
const SLOWEST_BYTES_PER_MS = 32;

/** Faults that come before any byte of the request is sent. Browsers do not tell them from others. */
const UNSENT = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT|ConnectionRefused)$|CERT/;

const decoder = new TextDecoder();

/**
 * One request and its reply. No step of it waits for ever: a fault or a silence of the connection is
 * CONNECTION_FAILED, and an abort is the signal's reason. Read it to its end, or close it.
 */
export class Exchange {
  readonly #url: string;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.#fail(this.#signal?.reason);
  readonly #hangUp = new AbortController();
  #reject: ((error: unknown) => void) | undefined;
  #finished = false;
  #patient = false;
  response!: Reply;
  /** The `performance.now()` of the latest chunk. */
  lastHeardAt = 0;

  private constructor(url: string, signal: AbortSignal | undefined) {
    this.#url = url;
    this.#signal = signal;
    signal?.addEventListener('abort', this.#onAbort);
  }

  /** Resolves when the reply's headers are in. */
  static async send(carry: Carrier, request: Outgoing, signal?: AbortSignal): Promise<Exchange> {
    signal?.throwIfAborted();
    const exchange = new Exchange(request.url, signal);
    exchange.#patient = request.patient === true;
    const send = (): Promise<Reply> => carry(request, exchange.#hangUp.signal);
    exchange.response = await exchange.#guard(send, REPLY_TIMEOUT_MS, request.body?.length);
    return exchange;
  }

  async text(): Promise<string> {
    return decoder.decode(await this.bytes());
  }

  async bytes(): Promise<Uint8Array> {
    const { headers, read, whole } = this.response;
    if (whole) {
      this.#finish();
      return whole;
    }
    const all: Uint8Array[] = [];
    const readAll = async (): Promise<void> => {
      for (let chunk = await read(); chunk; chunk = await read()) all.push(chunk);
    };
    await this.#guard(readAll, REPLY_TIMEOUT_MS, Number(headers.get('content-length')));
    this.#finish();
    return concat(all);
  }

  /** Only the wait for a chunk is timed, so the consumer may be as slow as it likes. */
  async *chunks(): AsyncGenerator<Uint8Array, void> {
    try {
      for (;;) {
        const chunk = await this.#guard(this.response.read, STREAM_TIMEOUT_MS);
        if (!chunk) break;
        this.lastHeardAt = performance.now();
        this.#signal?.throwIfAborted();
        yield chunk;
      }
      this.#finish();
    } finally {
      this.close();
    }
  }

  close(): void {
    if (this.#finished) return;
    this.#finish();
    this.#hangUp.abort();
  }

  #finish(): void {
    this.#finished = true;
    this.#signal?.removeEventListener('abort', this.#onAbort);
  }

  #fail(error: unknown): void {
    this.#reject?.(error);
    this.close();
  }

  async #guard<Result>(step: () => Promise<Result>, timeoutMs: number, bytes = 0): Promise<Result> {
    this.#signal?.throwIfAborted();
    const ms = (this.#patient ? PATIENT_TIMEOUT_MS : timeoutMs) + (bytes || 0) / SLOWEST_BYTES_PER_MS;
    const timer = setTimeout(() => this.#lose(new Error(`nothing came for ${Math.round(ms / 1000)} s`)), ms);
    try {
      return await new Promise<Result>((resolve, reject) => {
        this.#reject = reject;
        step().then(resolve, (error) => this.#lose(error));
      });
    } finally {
      clearTimeout(timer);
    }
  }

  #lose(cause: unknown): void {
    const fault: { code?: string; message?: string } = Object(Object(cause).cause ?? cause);
    // The query is left out: that of a presigned link is a credential.
    const url = new URL(this.#url).origin;
    const detail = fault.message?.trim() || fault.code || messageOf(cause);
    this.#fail(
      new SandboxError('CONNECTION_FAILED', `The connection to ${url} failed: ${detail}.`, {
        context: { url, sent: !UNSENT.test(String(fault.code)) },
        suggestion: 'Check the URL, and that the server is running.',
        cause,
      }),
    );
  }
}
