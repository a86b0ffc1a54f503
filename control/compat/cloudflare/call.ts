import { posix } from 'node:path';
import { Readable } from 'node:stream';
import { SESSION_HEADER } from '../../../protocol/bridge.ts';
import { resourceId } from '../../../protocol/common.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import { sandboxId } from '../../../protocol/sandboxes.ts';
import { WORKSPACE } from '../../../protocol/task.ts';
import { validate } from '../../../protocol/validation.ts';
import type { Scope } from '../../../sdk/scope.ts';
import { SandboxLink } from '../../../sdk/transport/sandbox-link.ts';
import type { CallBase } from '../../http/endpoint.ts';
import { type HttpReply, headerOf } from '../../http/exchange.ts';
import { sha256 } from '../../platform/secrets.ts';
import { timeLeft } from '../../platform/time.ts';
import { BridgeRefusal, needsGateway } from './errors.ts';
import { Loopback } from './loopback.ts';

const TOO_LARGE = `The reply is over the serverless door's limit of ${formatBytes(LIMITS.replyBytes)}, so the call was ended.`;

/** Resolves a path, which must stay under /workspace. */
export function inWorkspace(path: string): string {
  const resolved = posix.resolve(WORKSPACE, path);
  if (`${resolved}/`.startsWith(`${WORKSPACE}/`)) return resolved;
  throw new BridgeRefusal([403, 'invalid_request'], `${JSON.stringify(path)} is outside ${WORKSPACE}.`);
}

/** The bridge allows ids that are too long for a sandbox, or reserved. */
function nativeId(id: string): string {
  return sandboxId.safeParse(id).success ? id : `bridge-${sha256(id).slice(0, 32)}`;
}

/** One request of the bridge to one sandbox. */
export class BridgeCall {
  readonly link: SandboxLink;
  /** Aborts when the client leaves, or the serverless door's time is up. */
  readonly signal: AbortSignal;
  readonly #call: CallBase;
  readonly #loopback: Loopback;
  readonly #abort = new AbortController();
  readonly #timer: NodeJS.Timeout | undefined;

  constructor(call: CallBase, id: string) {
    const { platform, request, deadline } = call;
    this.#call = call;
    this.#loopback = new Loopback(call);
    this.link = new SandboxLink(this.#loopback.transport, nativeId(id), {});
    this.signal = this.#abort.signal;
    request.onCancel?.(() => this.#abort.abort(new BridgeRefusal([400, 'invalid_request'], 'The client has left.')));
    if (request.door === 'gateway') return;
    const fault = 'The call outlasted what the serverless door allows, and was ended. It may have been done in part.';
    this.#timer = setTimeout(() => this.#abort.abort(needsGateway(platform, fault)), timeLeft(deadline));
  }

  get streams(): boolean {
    return this.#call.request.door === 'gateway';
  }

  /** With the session that the request's header names. */
  get scope(): Scope {
    const named = headerOf(this.#call.request, SESSION_HEADER) || undefined;
    return { link: this.link, sessionId: validate(resourceId.optional(), named, 'The header Session-Id') };
  }

  /** A reply that streams through the gateway, and on the serverless door is whole or else an error. */
  async reply(type: string, chunks: AsyncIterable<Uint8Array | string>, size?: number): Promise<HttpReply> {
    const headers = { 'content-type': type };
    if (this.streams) {
      const length = size === undefined ? undefined : { 'content-length': String(size) };
      const body = Readable.from(chunks, { objectMode: false });
      this.#call.request.onCancel?.(() => body.destroy());
      return { status: 200, headers: { ...headers, ...length }, body };
    }
    const taken: Buffer[] = [];
    let total = 0;
    for await (const chunk of chunks) {
      taken.push(Buffer.from(chunk));
      total += Buffer.byteLength(chunk);
      if ((size ?? total) > LIMITS.replyBytes) throw needsGateway(this.#call.platform, TOO_LARGE);
    }
    return { status: 200, headers, body: Buffer.concat(taken) };
  }

  /** Does the request's work, within the door's time. */
  async serve<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await new Promise<Result>((resolve, reject) => {
        this.signal.addEventListener('abort', () => reject(this.signal.reason));
        work().then(resolve, reject);
      });
    } catch (error) {
      this.#abort.abort(error);
      await this.#loopback.settle();
      throw error;
    } finally {
      clearTimeout(this.#timer);
    }
  }
}
