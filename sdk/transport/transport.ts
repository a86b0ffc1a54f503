// A request can fail after the server has begun its work, and some work outlasts a request. Both are met by sending the
// same request again under the same request id, by which the server joins the work instead of starting it twice. A 202
// is repeated until the work ends, a sandbox that is starting is waited for, and a retryable fault is repeated with
// growing pauses for at most `retryTimeoutMs`. A daemon's memory of ids ends with its task, however. So once an attempt
// may have been admitted, every repeat says how long ago that was, and when it was itself sent by the server's clock.
// If the task has ended since, the server answers OPERATION_INTERRUPTED, and no new task does the work again. A call
// that is marked `unrepeatable` fails instead of repeating after such a fault.

import type * as z from 'zod';
import { hasCode, SandboxError } from '../../protocol/errors.ts';
import { KiB, LIMITS } from '../../protocol/limits.ts';
import {
  HEADERS,
  type ParamsOf,
  type Pending,
  type Progress,
  type QueryOf,
  type ReplyOf,
  type Route,
  routeUrl,
} from '../../protocol/route.ts';
import { type StartingContext, startingContext } from '../../protocol/sandboxes.ts';
import { type Door, serviceRoutes } from '../../protocol/service.ts';
import { bodyTooLarge, validate } from '../../protocol/validation.ts';
import { pause } from '../streams/abort.ts';
import { concat } from '../streams/bytes.ts';
import { byFetch, type Carrier, type Fetch, type Outgoing } from './carrier.ts';
import { Exchange } from './exchange.ts';
import { collect } from './paging.ts';
import { readJson, readRefusal } from './replies.ts';
import { Backoff, isRetryable, mayBeAdmitted } from './retry.ts';
import { ServerClock } from './server-clock.ts';

export interface Call<R extends Route> extends Pick<Outgoing, 'patient'> {
  params?: Partial<ParamsOf<R>>;
  query?: QueryOf<R>;
  body?: R['body'] extends z.ZodType ? z.input<R['body']> : R['body'] extends 'bytes' ? Uint8Array : undefined;
  signal?: AbortSignal;
  /** Names the call and all its repeats. */
  requestId?: string;
  /** Hears of work that outlasts a request. */
  onProgress?: (progress: Progress) => void;
  /** The longest that the server should wait for news. */
  waitMs?: number;
  /** For a call that continues earlier work: a `performance.now()` at which the task already had that work. */
  admittedAt?: number;
  /** Fails instead of repeating once the server may have done the work. */
  unrepeatable?: boolean;
  /** Another form that the reply may take, by its media type. */
  accept?: { type: string; read(bytes: Uint8Array): ReplyOf<R> };
  /** Stands before the route's path. */
  prefix?: string;
  headers?: Record<string, string>;
  /** Waits until it is time to ask a starting sandbox again, or throws. */
  whileStarting?: (context: StartingContext, waitedMs: number) => Promise<void>;
}

export interface TransportOptions {
  url: string;
  apiKey: string;
  /** By default, the global one. */
  fetch?: Fetch;
  /** In place of the network. */
  carrier?: Carrier;
  retryTimeoutMs: number;
}

type Prepared = Outgoing & { headers: Record<string, string> };

/** A server that takes no connection is more likely absent than busy, so it is given up sooner. */
const ABSENT_SERVER_MS = 1500;
const PROGRESS_WAIT_MS = 500;
/** Keeps a server that answers at once from being asked in a tight loop. */
export const LEAST_POLL_MS = 20;
/** Escaped into a Lambda event, JSON can double. Bytes grow by a third. */
const LARGE_JSON_BYTES = 256 * KiB;

const encoder = new TextEncoder();

/** Makes every request of a client, and decides every repeat. */
export class Transport {
  readonly url: string;
  readonly #options: TransportOptions;
  readonly #carry: Carrier;
  readonly #authorization: string;
  readonly #clock = new ServerClock();
  #door: Door | undefined;
  #reached = false;

  constructor(options: TransportOptions) {
    this.url = options.url;
    this.#options = options;
    this.#carry = options.carrier ?? byFetch(options.fetch);
    this.#authorization = `Bearer ${options.apiKey}`;
  }

  /** Calls a route that replies with JSON. */
  call<R extends Route>(route: R, call: Call<R> = {}): Promise<ReplyOf<R>> {
    const { accept } = call;
    return this.#repeat(route, call, (exchange) =>
      accept && exchange.response.headers.get('content-type') === accept.type
        ? exchange.bytes().then(accept.read)
        : readJson<ReplyOf<R>>(exchange, this.url),
    );
  }

  /** Calls a route that replies with bytes or events. A cut in the body is the caller's to resume. */
  open<R extends Route>(route: R, call: Call<R> = {}): Promise<Exchange> {
    return this.#repeat(route, call, async (exchange) => exchange);
  }

  async door(signal?: AbortSignal): Promise<Door> {
    this.#door ??= (await this.call(serviceRoutes.health, { signal })).door;
    return this.#door;
  }

  backoff(signal?: AbortSignal): Backoff {
    return new Backoff(this.#options.retryTimeoutMs, signal);
  }

  /** Gets or puts an object by a presigned link, which is never sent the API key. */
  async storage(request: Outgoing, signal?: AbortSignal): Promise<Uint8Array> {
    for (const backoff = this.backoff(signal); ; ) {
      try {
        const exchange = await Exchange.send(this.#carry, request, signal);
        if (!exchange.response.ok) throw await readRefusal(exchange, this.url, true);
        return concat(await collect(exchange.chunks()));
      } catch (error) {
        await backoff.after(error);
      }
    }
  }

  async #repeat<R extends Route, Result>(
    route: R,
    call: Call<R>,
    read: (exchange: Exchange) => Promise<Result>,
  ): Promise<Result> {
    const { signal } = call;
    const request = this.#request(route, call);
    const backoff = this.backoff(signal);
    let { admittedAt } = call;
    let startingSince: number | undefined;
    for (;;) {
      const sentAt = performance.now();
      let pending: Pending;
      try {
        if (admittedAt !== undefined && this.#clock.now() === undefined && route.access !== 'public')
          await this.#askTime(signal);
        const exchange = await this.#send(request, admittedAt, signal);
        const { ok, status, redirected } = exchange.response;
        if (!ok) throw await readRefusal(exchange, this.url, redirected);
        if (status !== 202) return await read(exchange);
        pending = await readJson<Pending>(exchange, this.url);
      } catch (error) {
        if (error instanceof SandboxError && error !== signal?.reason)
          error.requestId ??= request.headers[HEADERS.requestId];
        if (!isRetryable(error)) throw error;
        const starting = startingContext.safeParse(error.context).data;
        if (starting && call.whileStarting) {
          startingSince ??= sentAt;
          backoff.reset();
          await call.whileStarting(starting, performance.now() - startingSince);
          continue;
        }
        const absent = hasCode(error, 'CONNECTION_FAILED') && !(this.#reached && (admittedAt || error.context.sent));
        if (mayBeAdmitted(error)) {
          if (call.unrepeatable) throw error;
          admittedAt ??= sentAt;
        }
        await backoff.after(error, absent ? ABSENT_SERVER_MS : undefined);
        continue;
      }
      admittedAt ??= sentAt;
      backoff.reset();
      if (pending.progress) call.onProgress?.(pending.progress);
      if (performance.now() - sentAt < LEAST_POLL_MS) await pause(LEAST_POLL_MS, signal);
    }
  }

  async #send(request: Prepared, admittedAt: number | undefined, signal?: AbortSignal): Promise<Exchange> {
    const now = this.#clock.now();
    if (now !== undefined) request.headers[HEADERS.sentAt] = String(now);
    if (admittedAt !== undefined)
      request.headers[HEADERS.repeatAge] = String(Math.ceil(performance.now() - admittedAt));
    const exchange = await Exchange.send(this.#carry, request, signal);
    this.#reached = true;
    this.#clock.hear(exchange.response.headers.get(HEADERS.time));
    return exchange;
  }

  /** Without the server's time, a repeat that is slow on its way would seem younger than it is. */
  async #askTime(signal?: AbortSignal): Promise<void> {
    const exchange = await this.#send(this.#request(serviceRoutes.health, {}), undefined, signal);
    if (!exchange.response.ok) throw await readRefusal(exchange, this.url, false);
    await exchange.text();
  }

  #request<R extends Route>(route: R, call: Call<R>): Prepared {
    // A URL turns any value into text, and gives ".." a meaning, so the server could not check these.
    const params = route.params && validate(route.params, call.params, 'the path');
    const query = route.query && validate(route.query, call.query ?? {}, 'the options');
    const headers: Record<string, string> = {
      authorization: this.#authorization,
      [HEADERS.requestId]: call.requestId ?? newId(),
      ...call.headers,
    };
    if (call.accept) headers.accept = call.accept.type;
    const waitMs = call.waitMs ?? (call.onProgress && PROGRESS_WAIT_MS);
    if (waitMs !== undefined) headers[HEADERS.wait] = String(waitMs);
    const body = route.body === 'bytes' ? (call.body as Uint8Array | undefined) : jsonBody(call.body);
    if (body !== undefined) {
      headers['content-type'] = typeof body === 'string' ? 'application/json' : 'application/octet-stream';
    }
    const url = this.url + (call.prefix ?? '') + routeUrl(route.path, params, query);
    return {
      url,
      method: route.method,
      headers,
      body,
      followRedirects: route.reply === 'bytes',
      patient: call.patient,
    };
  }
}

function jsonBody(value: unknown): string | Uint8Array | undefined {
  if (value === undefined) return undefined;
  const text = JSON.stringify(value);
  if (text.length < LARGE_JSON_BYTES) return text;
  const bytes = encoder.encode(text);
  if (bytes.length > LIMITS.jsonBodyBytes) throw bodyTooLarge();
  return bytes;
}

/** Pages served over plain HTTP have no `randomUUID`. */
export function newId(): string {
  return crypto.randomUUID?.() ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
}
