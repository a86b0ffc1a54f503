import { SandboxError } from '../../protocol/errors.ts';
import type { Role } from '../../protocol/keys.ts';
import {
  type BodyOf,
  HEADERS,
  type ParamsOf,
  type Pending,
  type Progress,
  type QueryOf,
  type ReplyOf,
  type Route,
} from '../../protocol/route.ts';
import type { Platform } from '../platform/platform.ts';
import { type HttpReply, type HttpRequest, headerOf, jsonReply } from './exchange.ts';

/** Who makes a call. */
export interface Caller {
  keyId: string;
  tenant: string;
  role: Role;
}

export interface CallBase {
  platform: Platform;
  request: HttpRequest;
  caller: Caller;
  requestId: string;
  /** Serves another request in this process, for a feature that is built on the other routes. */
  handleRequest(platform: Platform, request: HttpRequest): Promise<HttpReply>;
  /** Until when the call may wait for news. */
  deadline: number;
  /** If the client named the call, and so may repeat it: the earliest that this request can have been sent. */
  sentAt?: number;
  /** If this repeats a call that may have been admitted: the earliest that it can first have been sent. */
  repeatedSince?: number;
  /** A JSON body as it came. */
  rawBody?: Buffer;
}

type Fields = Record<string, unknown> | undefined;

/** A request that is authenticated and valid. */
export type Call<R extends Route> = CallBase &
  (Route extends R
    ? { params: Fields; query: Fields; body: unknown }
    : { params: ParamsOf<R>; query: QueryOf<R>; body: BodyOf<R> });

/** A route, with what serves it. */
export interface Endpoint {
  route: Route;
  handle(call: Call<Route>): Promise<HttpReply>;
  /** The OpenAPI document leaves it out. */
  undocumented?: boolean;
  /** Sees the parsed body before it is validated, for a fault that outranks every other. */
  checkFirst?(platform: Platform, body: unknown): void;
}

/** What a handler gives when its work outlasts the request. The client sends the request again. */
export class Working {
  readonly progress: Progress;

  constructor(progress: Progress) {
    this.progress = progress;
  }
}

/** An endpoint that replies with JSON. */
export function serve<R extends Route>(route: R, handler: (call: Call<R>) => Promise<ReplyOf<R> | Working>): Endpoint {
  return {
    route,
    async handle(call) {
      const result = await handler(call as Call<R>);
      if (!(result instanceof Working)) return jsonReply(route.status ?? 200, result);
      return jsonReply(202, { pending: true, requestId: call.requestId, progress: result.progress } satisfies Pending);
    },
  };
}

/** The latest that the call can first have been sent. */
export function askedAt({ request }: CallBase): number {
  return request.arrivedAt - (millisecondsHeader(request, HEADERS.repeatAge) ?? 0);
}

export function millisecondsHeader(request: HttpRequest, name: string): number | undefined {
  const text = headerOf(request, name);
  if (text === undefined) return undefined;
  if (/^\d{1,15}(\.\d+)?$/.test(text)) return Math.ceil(Number(text));
  const value = JSON.stringify(text.slice(0, 80));
  throw new SandboxError('VALIDATION_FAILED', `The header ${name} (${value}) must be a number of milliseconds.`, {
    context: { field: name, value },
  });
}
