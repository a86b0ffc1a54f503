import * as z from 'zod';
import { requestId } from './common.ts';

/** A reply of server-sent events, read from an event log. */
export interface EventStream<Event extends z.ZodType = z.ZodType> {
  events: Event;
}

/** One HTTP route. Servers validate and dispatch by it, the SDK calls by it, and OpenAPI is made from it. */
export interface Route {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** With `{name}` for each entry of `params`. */
  path: string;
  summary: string;
  params?: z.ZodObject;
  query?: z.ZodObject;
  /** JSON, whatever the content type says, and an empty body reads as `{}`; or raw bytes. */
  body?: z.ZodType | 'bytes';
  reply: z.ZodType | EventStream | 'bytes';
  /** Of a success, if it is not 200. */
  status?: number;
  /** What the activity log calls it. Without one, it is logged only if it is for admins. */
  action?: string;
  /** Who may call it: any key unless this says otherwise. */
  access?: 'public' | 'admin';
  /**
   * The daemon does the work once for each request id: a repeat joins the work, or gets its reply.
   * Work that outlasts the request goes on, and the reply is 202.
   */
  once?: boolean;
  /** The route is about something that lives and dies with the task, so it never starts one. */
  taskBound?: boolean;
  /** The path's last parameter takes all the segments that are left. */
  rest?: boolean;
  /** A route of Cloudflare's bridge, with the `code` of its own failures. */
  bridge?: { failure?: string };
  /** A call of it is no use of the sandbox, and so does not put off its sleep. */
  passive?: boolean;
}

export function route<const R extends Route>(definition: R): R {
  return definition;
}

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;

export type ParamsOf<R extends Route> = Parsed<R['params']>;
export type QueryOf<R extends Route> = Parsed<R['query']>;
export type BodyOf<R extends Route> = Parsed<R['body']>;
export type ReplyOf<R extends Route> = Parsed<R['reply']>;
export type EventOf<R extends Route> = R['reply'] extends EventStream<infer Event> ? z.output<Event> : never;

export function isEventStream(reply: Route['reply']): reply is EventStream {
  return typeof reply === 'object' && 'events' in reply;
}

/** The path and query of one call, with every value escaped. */
export function routeUrl(
  path: string,
  params: Record<string, unknown> = {},
  query: Record<string, unknown> = {},
): string {
  const filled = path.replace(/\{(\w+)\}/g, (_, name: string) => encodeURIComponent(String(params[name])));
  const pairs = Object.entries(query)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`);
  return pairs.length > 0 ? `${filled}?${pairs.join('&')}` : filled;
}

export const progress = z.object({
  phase: z.string().max(64),
  bytes: z.number().optional(),
  totalBytes: z.number().optional(),
});
export type Progress = z.output<typeof progress>;

/** The body of a 202: the work goes on. Send the same request again, with this request id. */
export const pending = z.object({ pending: z.literal(true), requestId, progress: progress.optional() });
export type Pending = z.output<typeof pending>;

/** Headers between a client and a door. */
export const HEADERS = {
  /** Names a call and all its repeats. The server makes one when it is absent. */
  requestId: 'sandgate-request-id',
  /** The longest that the request should wait for news, in ms. At most, and by default, MAX_WAIT_MS. */
  wait: 'sandgate-wait',
  /** The longest that the request should wait for the sandbox to start, in ms, before it says "starting". */
  startWait: 'sandgate-start-wait',
  /**
   * On a repeat of a call that may have been admitted: the ms since it was first sent. If the task has
   * ended since, the reply is OPERATION_INTERRUPTED, so that a new task never does the work again.
   */
  repeatAge: 'sandgate-repeat-age',
  /** In every reply: the server's time, in ms since the epoch. */
  time: 'sandgate-time',
  /** When the request was sent, on that clock: no later than the truth. By default, when it arrived. */
  sentAt: 'sandgate-sent-at',
  /** With any value: the call never starts the sandbox, and does not put off its sleep. */
  passive: 'sandgate-passive',
  /** A sandbox's options, as URI-encoded JSON, to apply before the call. */
  settings: 'sandgate-settings',
  /** The same, but applied only if the call creates the sandbox. */
  initialSettings: 'sandgate-initial-settings',
  /** In a reply with file bytes: the size of the whole file. */
  fileSize: 'sandgate-file-size',
  /** In a reply with file bytes: changes when the path is given to another file. */
  fileVersion: 'sandgate-file-version',
  /** In a reply with file bytes: the media type that the name suggests. The bytes are always an octet stream. */
  fileType: 'sandgate-file-type',
  /** In a reply that is a part of an export: the `cursor` for the next part. */
  nextCursor: 'sandgate-next-cursor',
} as const;
