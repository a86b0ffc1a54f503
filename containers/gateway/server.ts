import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { handleRequest } from '../../control/app/api.ts';
import { isBridgePath } from '../../control/compat/cloudflare/errors.ts';
import { corsHeaders } from '../../control/http/cors.ts';
import { errorReply } from '../../control/http/errors.ts';
import type { HttpRequest } from '../../control/http/exchange.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { labelOfHost } from '../../control/workspace/previews/hosts.ts';
import { isPortPath } from '../../control/workspace/previews/socket.ts';
import { RPC_PATH } from '../../protocol/bridge.ts';
import { SandboxError } from '../../protocol/errors.ts';
import { LIMITS, MAX_WAIT_MS } from '../../protocol/limits.ts';
import { decodeSegments, splitUrl } from '../../protocol/router.ts';
import { GATEWAY } from '../../protocol/service.ts';
import { hostChat, isChatPath, upgradeChat } from './chat.ts';
import { Drain } from './drain.ts';
import { servePreview, upgradePreview } from './previews.ts';
import { cancellationOf, send } from './replies.ts';
import { handleUpgrade, upgradeBridge, upgradePort, upgradeTerminal } from './sockets.ts';

const OPTIONS = {
  // Longer than the load balancer keeps an idle connection, or it would send requests into closing ones.
  keepAliveTimeout: (GATEWAY.idleSeconds + 20) * 1000,
  // An upload may take any time.
  requestTimeout: 0,
  headersTimeout: 60_000,
  maxHeaderSize: LIMITS.portHeaderBytes,
};

/** AWS calls that stall one after another can outlast any wait. The reply then comes before the SDK would give up on it. */
const OVERDUE_MS = MAX_WAIT_MS + 5000;

/** The long-lived door. A request's host alone decides whether it is for the API or for a preview. */
export function createGateway(platform: Platform, drain: Drain = new Drain()): Server {
  hostChat(platform, drain);
  const server: Server = createServer(OPTIONS)
    .on('connection', (socket: Socket) => drain.endEarly(socket, () => socket.bytesRead === 0 && socket.destroy()))
    .on('request', (incoming, outgoing) => {
      if (drain.begun) outgoing.shouldKeepAlive = false;
      const label = labelOfHost(platform, incoming.headers.host);
      void (label === undefined ? serveApi(platform, outgoing, drain) : servePreview(platform, label, outgoing, drain));
    })
    .on('upgrade', (incoming, client: Socket, head) => {
      client.unshift(head);
      if (incoming.headers.upgrade === 'h2c') return declineUpgrade(server, incoming, client);
      const label = labelOfHost(platform, incoming.headers.host);
      const request = toRequest(incoming, cancellationOf(client));
      if (label === undefined && isForBridge(request)) return void upgradeBridge(platform, request, incoming);
      drain.endEarly(client, () => client.destroy());
      void handleUpgrade(platform, client, () => {
        if (label !== undefined) return upgradePreview(platform, label, incoming, client);
        if (isChatPath(request)) return upgradeChat(platform, request, incoming, client);
        return (isPortPath(request) ? upgradePort : upgradeTerminal)(platform, request, client);
      });
    });
  return server;
}

/** Java and curl offer HTTP/2 on ordinary requests. Node has stopped parsing by now, so it gets the request anew. */
function declineUpgrade(
  server: Server,
  { method, url, httpVersion, rawHeaders }: IncomingMessage,
  client: Socket,
): void {
  const lines = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== 'upgrade' ? `${name}: ${rawHeaders[at + 1]}\r\n` : [],
  );
  client.unshift(Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`, 'latin1'));
  server.emit('connection', client);
}

/** The same routes as the HTTP API, with streams and bodies of any size. */
async function serveApi(platform: Platform, outgoing: ServerResponse, drain: Drain): Promise<void> {
  const incoming = outgoing.req;
  const request = toRequest(incoming, cancellationOf(outgoing));
  const giveBack = (reason: string) => () => incoming.complete && askForRepeat(platform, outgoing, reason);
  // Any call can be repeated but one to the user's own server, which must not be asked twice.
  const resumable = !isForBridge(request);
  const repeatable = resumable && !isPortPath(request);
  if (repeatable) drain.endEarly(outgoing, giveBack('This gateway is stopping.'));
  const overdue = repeatable ? setTimeout(giveBack('The call is taking too long.'), OVERDUE_MS) : undefined;
  const reply = await handleRequest(platform, request);
  clearTimeout(overdue);
  send(reply, outgoing);
  if (resumable && reply.headers['content-type'] === 'text/event-stream')
    drain.endEarly(outgoing, () => outgoing.destroy());
  // The rest of a refused body is read and dropped, so that its sender gets to see the refusal.
  if (!incoming.complete) outgoing.once('finish', () => incoming.unpipe().resume());
}

/** Such a client repeats nothing, so the gateway serves it for as long as it can: through a start, and while it stops. */
function isForBridge(request: HttpRequest): boolean {
  return isBridgePath(request) || `/${request.segments.join('/')}` === RPC_PATH;
}

function askForRepeat(platform: Platform, outgoing: ServerResponse, reason: string): void {
  const error = new SandboxError('SERVICE_BUSY', `${reason} The work goes on.`, {
    context: { retryable: true },
    suggestion: 'Send the request again with the same request id.',
  });
  const reply = errorReply(platform, error);
  const cors = corsHeaders(platform.settings.corsOrigins, outgoing.req.headers.origin);
  send({ ...reply, headers: { ...reply.headers, ...cors, connection: 'close' } }, outgoing);
}

function toRequest(incoming: IncomingMessage, onCancel: HttpRequest['onCancel']): HttpRequest {
  const [path, query] = splitUrl(incoming.url ?? '/');
  return {
    door: 'gateway',
    method: incoming.method ?? 'GET',
    segments: decodeSegments(path),
    query,
    headers: incoming.headers,
    body: incoming,
    arrivedAt: Date.now(),
    onCancel,
  };
}
