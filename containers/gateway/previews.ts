import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { errorReply } from '../../control/http/errors.ts';
import type { HttpReply } from '../../control/http/exchange.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { endToEnd, type HeaderPairs, lengthHeader, pairsOf } from '../../control/workspace/previews/headers.ts';
import { parseLabel, previewBase, previewUrl } from '../../control/workspace/previews/hosts.ts';
import { findPreview } from '../../control/workspace/previews/lookup.ts';
import { type PortReply, type PortRequest, requestPort } from '../../control/workspace/previews/port-request.ts';
import { withPreview } from '../../control/workspace/previews/visitor.ts';
import { SandboxError } from '../../protocol/errors.ts';
import type { Drain } from './drain.ts';
import { cutWhen, feed, rawHead, splice } from './raw.ts';
import { cancellationOf, send } from './replies.ts';

function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

function forward(
  platform: Platform,
  label: string,
  incoming: IncomingMessage,
  rest: Partial<PortRequest>,
): Promise<PortReply> {
  const { protocol } = previewBase(platform);
  const headers: HeaderPairs = [
    ...endToEnd(pairsOf(incoming.rawHeaders), 'x-forwarded-host', 'x-forwarded-proto'),
    ['X-Forwarded-Host', String(incoming.headers.host)],
    ['X-Forwarded-Proto', protocol.slice(0, -1)],
  ];
  const message = { method: incoming.method ?? 'GET', path: incoming.url ?? '/', headers, ...rest };
  return withPreview(platform, label, (target, port) => requestPort(platform, target, port, message));
}

async function isUnexposed(platform: Platform, label: string): Promise<boolean> {
  return (await findPreview(platform, label)) === undefined;
}

/** An app builds its redirects from the Host that it was given, which is not the visitor's. */
function withPublicRedirect(platform: Platform, label: string, [name, value]: [string, string]): [string, string] {
  const preview = name.toLowerCase() === 'location' ? parseLabel(label) : undefined;
  if (!preview) return [name, value];
  const given = new RegExp(`^https?://localhost:${preview.port}(/|$|(?=[?#]))`, 'i');
  return [name, value.replace(given, previewUrl(previewBase(platform), preview))];
}

/** The length comes last, since Node mangles a Content-Disposition beyond ASCII that follows it. */
function replyHeaders(response: IncomingMessage): HeaderPairs {
  const passed = endToEnd(pairsOf(response.rawHeaders), 'content-length');
  return [...passed, ...lengthHeader(response.headers['content-length'])];
}

function refusal(platform: Platform, error: unknown): HttpReply {
  const reply = errorReply(platform, error);
  return { ...reply, headers: { ...reply.headers, 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' } };
}

/** Serves a request to a preview's host. It never throws. */
export async function servePreview(
  platform: Platform,
  label: string,
  outgoing: ServerResponse,
  drain: Drain,
): Promise<void> {
  const incoming = outgoing.req;
  const body = hasBody(incoming) ? incoming : undefined;
  let response: IncomingMessage;
  try {
    const length = incoming.headers['content-length'];
    ({ response } = await forward(platform, label, incoming, { body, length, onCancel: cancellationOf(outgoing) }));
  } catch (error) {
    send(refusal(platform, error), outgoing);
    return void incoming.unpipe().resume();
  }

  const cut = (): void => void outgoing.destroy();
  try {
    outgoing.sendDate = false;
    const headers = replyHeaders(response).flatMap((pair) => withPublicRedirect(platform, label, pair));
    outgoing.writeHead(Number(response.statusCode), response.statusMessage, headers);
  } catch {
    // Node reads some heads that it will not write.
    return cut();
  }
  // Sends the head now. Unlike flushHeaders, it leaves bytes beyond ASCII as they are.
  if (!response.complete) outgoing.write(Buffer.alloc(0));
  response.on('close', () => (response.readableEnded ? incoming.unpipe().resume() : cut())).pipe(outgoing);
  if (response.destroyed) cut();
  if (response.complete) return;
  cutWhen(outgoing, () => isUnexposed(platform, label));
  if (response.headers['content-type']?.startsWith('text/event-stream')) drain.endEarly(outgoing, cut);
}

/** Serves an upgrade on a preview's host, to any protocol. What it throws is the client's answer. */
export async function upgradePreview(
  platform: Platform,
  label: string,
  incoming: IncomingMessage,
  client: Socket,
): Promise<void> {
  if (hasBody(incoming)) {
    throw new SandboxError('VALIDATION_FAILED', 'A request with a body cannot also ask for an upgrade.', {
      suggestion: 'Set the client to plain HTTP/1.1.',
    });
  }
  const { upgrade } = incoming.headers;
  const { response, socket } = await forward(platform, label, incoming, { upgrade, onCancel: cancellationOf(client) });
  cutWhen(client, () => isUnexposed(platform, label));
  if (socket) {
    client.write(rawHead(101, response.statusMessage, pairsOf(response.rawHeaders)));
    return splice(client, socket);
  }
  // The connection must end here: a load balancer would send the requests of other clients into it.
  const headers: HeaderPairs = [...replyHeaders(response), ['Connection', 'close']];
  client.write(rawHead(Number(response.statusCode), response.statusMessage, headers));
  feed(response, client);
}
