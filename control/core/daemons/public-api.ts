import type { OutgoingHttpHeaders } from 'node:http';
import { createParser } from 'eventsource-parser';
import type * as z from 'zod';
import {
  type BodyOf,
  type EventOf,
  type EventStream,
  HEADERS,
  type ParamsOf,
  type QueryOf,
  type ReplyOf,
  type Route,
  routeUrl,
} from '../../../protocol/route.ts';
import { DAEMON_PREFIX } from '../../../protocol/sandbox-routes.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import type { Platform } from '../../platform/platform.ts';
import { timeLeft } from '../../platform/time.ts';
import { daemonsOf, failureOf, parseReply, REPLY_MARGIN_MS, readReply } from './daemons.ts';
import type { LiveTask } from './task.ts';

export interface PublicCall<R extends Route> {
  params?: ParamsOf<R>;
  query?: QueryOf<R>;
  body?: R['body'] extends 'bytes' ? Uint8Array : BodyOf<R>;
  /** Give the same one to repeats of work that must be done once. */
  requestId?: string;
  headers?: OutgoingHttpHeaders;
  /** Until when the daemon may wait for news. */
  deadline?: number;
  /** The time that the exchange may take beyond the wait, as for bytes that go through S3. */
  marginMs?: number;
}

/** A daemon's public routes, for work that the control plane does in a sandbox itself. Its errors are thrown as they are. */
export class PublicApi {
  readonly #platform: Platform;
  readonly #task: LiveTask;

  constructor(platform: Platform, task: LiveTask) {
    this.#platform = platform;
    this.#task = task;
  }

  async raw<R extends Route>(route: R, call: PublicCall<R>): Promise<{ status: number; bytes: Buffer }> {
    const { params, query, body, requestId, deadline = Date.now(), marginMs = REPLY_MARGIN_MS } = call;
    const response = await daemonsOf(this.#platform).send(this.#task, {
      method: route.method,
      url: routeUrl(DAEMON_PREFIX + route.path, params ?? undefined, query ?? undefined),
      headers: {
        [HEADERS.wait]: timeLeft(deadline),
        [DAEMON_HEADERS.buffered]: '1',
        ...(requestId && { [HEADERS.requestId]: requestId }),
        ...call.headers,
      },
      body: body instanceof Uint8Array ? body : Buffer.from(JSON.stringify(body) ?? ''),
      endsAt: Math.max(deadline, Date.now()) + marginMs,
    });
    const [status, bytes] = [response.statusCode ?? 0, await readReply(response)];
    if (status >= 400) throw failureOf(bytes);
    return { status, bytes };
  }

  /** `undefined` while the work goes on. */
  async call<R extends Route & { reply: z.ZodType }>(route: R, call: PublicCall<R>): Promise<ReplyOf<R> | undefined> {
    const { status, bytes } = await this.raw(route, call);
    return status === 202 ? undefined : (parseReply(route.reply, bytes) as ReplyOf<R>);
  }

  /** The next events of a log, with the cursor after them if there are any. */
  async read<R extends Route & { reply: EventStream }>(
    route: R,
    call: PublicCall<R>,
  ): Promise<{ events: EventOf<R>[]; cursor?: number }> {
    const events: EventOf<R>[] = [];
    let cursor: number | undefined;
    createParser({
      onEvent({ id, data }) {
        events.push(parseReply(route.reply.events, data) as EventOf<R>);
        cursor = Number(id);
      },
    }).feed((await this.raw(route, call)).bytes.toString());
    return { events, cursor };
  }
}
