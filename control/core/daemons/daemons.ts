import { type ClientRequest, type IncomingMessage, type OutgoingHttpHeaders, request } from 'node:http';
import type { Readable } from 'node:stream';
import { LRUCache } from 'lru-cache';
import type * as z from 'zod';
import { type ErrorBody, errorBody, messageOf, SandboxError } from '../../../protocol/errors.ts';
import { KiB, LIMITS } from '../../../protocol/limits.ts';
import { type BodyOf, HEADERS, type ParamsOf, type ReplyOf, type Route, routeUrl } from '../../../protocol/route.ts';
import { DAEMON_PORT } from '../../../protocol/task.ts';
import { readAll } from '../../http/exchange.ts';
import { relayBody } from '../../http/relay.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Secrets } from '../../platform/secrets.ts';
import { timeLeft } from '../../platform/time.ts';
import { type ProvenRequestOptions, ProvingAgent } from './agent.ts';
import { otherBuildOf, versionMismatch } from './other-build.ts';
import type { LiveTask } from './task.ts';

/** What a daemon gets, beyond the wait that it was given, to send its reply. */
export const REPLY_MARGIN_MS = 3500;

/** A page, with room for its framing. */
const MAX_REPLY_BYTES = LIMITS.replyBytes + 256 * KiB;

interface Credentials {
  token: string;
  proof: string;
}

export async function credentialsOf(secrets: Secrets, launchId: string): Promise<Credentials> {
  return { token: await secrets.derive('token', launchId), proof: await secrets.derive('proof', launchId) };
}

/** No usable reply came. Unless `sent` is false, the daemon may have acted on the request. */
export class DaemonUnreachable extends Error {
  readonly sent: boolean;

  constructor(cause: unknown, sent: boolean) {
    super(messageOf(cause), { cause });
    this.sent = sent;
  }
}

/** The daemon took nothing on, because it is sealed for sleep or about to stop. */
export class DaemonRefusal extends Error {}

/** Either way, only the table and ECS can say what has become of the task. */
export function isUnavailable(error: unknown): error is DaemonUnreachable | DaemonRefusal {
  return error instanceof DaemonUnreachable || error instanceof DaemonRefusal;
}

export interface DaemonRequest {
  method: string;
  url: string;
  headers?: OutgoingHttpHeaders;
  /** A stream is left untouched until the daemon has proved itself. */
  body?: Uint8Array | Readable;
  /** The whole exchange ends at this moment; without one, it ends after `silenceMs` with no traffic. */
  endsAt?: number;
  silenceMs?: number;
  /** Called with a function that gives the exchange up. */
  onCancel?(cancel: () => void): void;
}

/** Speaks to the daemons of tasks. What they say is untrusted: it is bounded in size and time, and validated. */
class Daemons {
  readonly #secrets: Secrets;
  readonly #agent = new ProvingAgent();
  readonly #credentials = new LRUCache<string, Credentials>({ max: 1000 });

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  /** A request that is authorised and not yet sent, for callers that upgrade it. */
  open(task: LiveTask, message: DaemonRequest): Promise<ClientRequest> {
    return this.#request(task, message, true);
  }

  async #request(task: LiveTask, { method, url, headers }: DaemonRequest, upgrades: boolean): Promise<ClientRequest> {
    let credentials = this.#credentials.get(task.launchId);
    if (!credentials) {
      credentials = await credentialsOf(this.#secrets, task.launchId);
      this.#credentials.set(task.launchId, credentials);
    }
    const options: ProvenRequestOptions = {
      agent: this.#agent,
      host: task.address,
      port: DAEMON_PORT,
      proof: credentials.proof,
      upgrades,
      method,
      path: url,
      headers: { ...headers, authorization: `Bearer ${credentials.token}` },
    };
    return request(options);
  }

  async send(task: LiveTask, message: DaemonRequest): Promise<IncomingMessage> {
    const { body, endsAt, silenceMs, onCancel } = message;
    const outgoing = await this.#request(task, message, false);
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      let sent = false;
      const giveUp = (): void => void outgoing.destroy(new Error('it did not reply in time'));
      if (endsAt !== undefined) {
        const timer = setTimeout(giveUp, timeLeft(endsAt));
        outgoing.once('close', () => clearTimeout(timer));
      } else if (silenceMs) {
        outgoing.setTimeout(silenceMs, giveUp);
      }
      onCancel?.(() => outgoing.destroy());
      outgoing.on('response', resolve).on('error', (error) => reject(new DaemonUnreachable(error, sent)));
      outgoing.once('socket', () => {
        sent = true;
        if (body === undefined || body instanceof Uint8Array) outgoing.end(body);
        else relayBody(body, outgoing);
      });
    });
    const build = otherBuildOf(response);
    if (build) throw versionMismatch(build, failureOf(await readReply(response)));
    return response;
  }

  /** Calls a JSON route, which may wait for news until `deadline`. The daemon's own error is thrown as it is. */
  async call<R extends Route & { reply: z.ZodType }>(
    task: LiveTask,
    route: R,
    input: { params?: ParamsOf<R>; body?: BodyOf<R> },
    deadline: number = Date.now(),
  ): Promise<ReplyOf<R>> {
    const response = await this.send(task, {
      method: route.method,
      url: routeUrl(route.path, input.params ?? undefined),
      headers: { [HEADERS.wait]: timeLeft(deadline) },
      body: input.body === undefined ? undefined : Buffer.from(JSON.stringify(input.body)),
      endsAt: Math.max(deadline, Date.now()) + REPLY_MARGIN_MS,
    });
    const bytes = await readReply(response);
    if (response.statusCode === 200) return parseReply(route.reply, bytes) as ReplyOf<R>;
    throw failureOf(bytes);
  }

  [Symbol.dispose](): void {
    this.#agent.destroy();
  }
}

const newDaemons = ({ secrets }: Platform): Daemons => new Daemons(secrets);

export function daemonsOf(platform: Platform): Daemons {
  return platform.remember(newDaemons);
}

export async function readReply(response: IncomingMessage): Promise<Buffer> {
  try {
    return await readAll(response, MAX_REPLY_BYTES, () => new Error('its reply is too large'));
  } catch (error) {
    response.destroy();
    throw new DaemonUnreachable(error, true);
  }
}

export function parseReply<Schema extends z.ZodType>(schema: Schema, bytes: Buffer | string): z.output<Schema> {
  try {
    return schema.parse(JSON.parse(bytes.toString()));
  } catch (cause) {
    throw new DaemonUnreachable(new Error('its reply is malformed', { cause }), true);
  }
}

/** What the body of a failed reply means. */
export function failureOf(bytes: Buffer): SandboxError | DaemonRefusal {
  const body = parseReply(errorBody, bytes);
  return body.code === 'CONTAINER_UNAVAILABLE' ? new DaemonRefusal('it refuses work') : errorFromDaemon(body);
}

/** The message is cut short, as it may be stored in a record. */
export function errorFromDaemon({ code, message, context, suggestion }: ErrorBody): SandboxError {
  return new SandboxError(code, message.slice(0, 4096), { context, suggestion });
}
