import { Agent as HttpAgent, request as httpRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import { finished } from 'node:stream';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../platform.ts';
import { hostNetwork, type Network } from './address-rule.ts';
import { checkUrl, lookupOf } from './post.ts';

/** A kept connection saves a TLS handshake, and was itself made to an address that was checked. */
const KEEP = { keepAlive: true, timeout: 30_000 };
const agents = (): Record<string, HttpAgent> => ({ 'http:': new HttpAgent(KEEP), 'https:': new HttpsAgent(KEEP) });

/**
 * A `fetch` for URLs that a tenant gave. It connects only to an address that was checked, and follows no redirect.
 * The body ends without an error if the connection breaks: its reader must know a whole one by its format.
 */
export async function fetchChecked(
  platform: Platform,
  target: string,
  { method = 'GET', headers, body, signal }: RequestInit,
  network: Network = hostNetwork,
): Promise<Response> {
  if (body != null && typeof body !== 'string') throw new TypeError('The body must be text.');
  const { url, addresses } = await checkUrl(platform.settings, target, network);
  const reply = await send(url, body ?? undefined, {
    method,
    headers: Object.fromEntries(new Headers(headers)),
    agent: platform.remember(agents)[url.protocol],
    lookup: lookupOf(addresses),
    signal: signal ?? undefined,
  });
  const status = reply.statusCode ?? 0;
  if (status === 200 || (status >= 400 && status < 600)) {
    const given = Object.entries(reply.headers).map(([name, value]): [string, string] => [name, String(value)]);
    return new Response(streamOf(reply), { status, headers: given });
  }
  reply.destroy();
  const isRedirect = status >= 300 && status < 400;
  throw new Error(`It answered with HTTP ${status}${isRedirect ? ', a redirect, and none is followed' : ''}`);
}

function send(url: URL, body: string | undefined, { signal, ...options }: RequestOptions): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let answer: IncomingMessage | undefined;
    const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, (reply) => {
      answer = reply.on('error', () => {});
      resolve(reply);
    });
    // Node's own `signal` raises an error on the socket, which nobody hears if that is on its way back to the pool.
    const abort = (): void => void (answer ?? request).destroy();
    signal?.addEventListener('abort', abort);
    request.on('close', () => signal?.removeEventListener('abort', abort));
    request.on('error', (error: NodeJS.ErrnoException) => {
      // The server closed a kept connection, as it will while a Lambda is frozen.
      const wasStale = !answer && request.reusedSocket && (error.code === 'ECONNRESET' || error.code === 'EPIPE');
      if (wasStale) resolve(send(url, body, { ...options, signal, agent: false }));
      else reject(error instanceof AggregateError ? error.errors[0] : error);
    });
    request.end(body);
  });
}

/** An error would make a web stream drop what it still holds, so a reply that breaks off just ends. */
function streamOf(reply: IncomingMessage): ReadableStream<Uint8Array> {
  let bytes = 0;
  let isOpen = true;
  const stop = (): void => {
    isOpen = false;
    reply.destroy();
  };
  return new ReadableStream({
    start(controller) {
      reply.on('data', (chunk: Buffer) => {
        bytes += chunk.length;
        if (!isOpen) return;
        if (bytes <= LIMITS.providerReplyBytes) return controller.enqueue(chunk);
        stop();
        controller.error(new Error(`The reply is over the limit of ${formatBytes(LIMITS.providerReplyBytes)}`));
      });
      finished(reply, () => isOpen && controller.close());
    },
    cancel: stop,
  });
}
