import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { decodeSegments, splitUrl } from '../../../protocol/router.ts';
import { serviceRoutes } from '../../../protocol/service.ts';
import type { Outgoing, Reply } from '../../../sdk/transport/carrier.ts';
import { Transport } from '../../../sdk/transport/transport.ts';
import type { CallBase } from '../../http/endpoint.ts';
import type { HttpReply } from '../../http/exchange.ts';

/** No request leaves the process, so this only shows in an error. */
const ORIGIN = 'http://sandgate.invalid';

const RETRY_MS = 30_000;

/** What is left of a Lambda's time after the longest wait. */
const SETTLE_MS = 3000;
const SETTLE_CHECK_MS = 1;

type OnCancel = (listener: () => void) => void;

/**
 * The SDK's way to the native routes from inside a door. Each of its requests passes through `handleRequest` as the
 * caller, so keys, rates, limits and the activity log need no second copy.
 */
export class Loopback {
  readonly transport: Transport;
  readonly #call: CallBase;
  readonly #keyId: string;
  #underWay = 0;
  #counted = true;

  /** The request that it is made for has been counted against the rate, and that stands for its first. */
  constructor(call: CallBase, keyId: string = call.caller.keyId) {
    this.#call = call;
    this.#keyId = keyId;
    const carrier = (request: Outgoing, signal: AbortSignal): Promise<Reply> => {
      this.#underWay++;
      return this.#serve(request, signal).finally(() => this.#underWay--);
    };
    this.transport = new Transport({ url: ORIGIN, apiKey: '', carrier, retryTimeoutMs: RETRY_MS });
  }

  /** Waits for what follows an abort, such as the end of a command: a Lambda does nothing after its reply. */
  async settle(): Promise<void> {
    const giveUpAt = Date.now() + SETTLE_MS;
    do await setTimeout(SETTLE_CHECK_MS);
    while (this.#underWay > 0 && Date.now() < giveUpAt);
  }

  async #serve({ url, method, headers = {}, body }: Outgoing, signal: AbortSignal): Promise<Reply> {
    const onCancel: OnCancel = (listener) => (signal.aborted ? listener() : signal.addEventListener('abort', listener));
    const [path, query] = splitUrl(url.slice(ORIGIN.length));
    const bytes =
      body instanceof Uint8Array ? Buffer.from(body.buffer, body.byteOffset, body.length) : Buffer.from(body ?? '');
    const counted = this.#counted;
    this.#counted &&= path === serviceRoutes.health.path;
    const reply = await this.#call.handleRequest(this.#call.platform, {
      // Inside the process a reply can stream, whichever door the caller came by.
      door: 'gateway',
      method,
      segments: decodeSegments(path),
      query,
      headers,
      body: bytes,
      arrivedAt: Date.now(),
      onCancel,
      inner: { keyId: this.#keyId, counted },
    });
    return replyOf(reply, onCancel);
  }
}

function replyOf({ status, headers, body = '' }: HttpReply, onCancel: OnCancel): Reply {
  const head = {
    status,
    ok: status < 300,
    redirected: false,
    headers: { get: (name: string) => headers[name] ?? null },
  };
  if (!(body instanceof Readable)) {
    const whole = bytesOf(body);
    const unread = [whole];
    return { ...head, whole, read: async () => unread.pop() };
  }
  // The error is thrown to the reader, if there still is one.
  body.on('error', () => {});
  onCancel(() => body.destroy());
  const chunks = body[Symbol.asyncIterator]();
  return { ...head, read: () => chunks.next().then(({ done, value }) => (done ? undefined : bytesOf(value))) };
}

function bytesOf(chunk: Buffer | string): Buffer {
  return typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
}
