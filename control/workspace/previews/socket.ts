import type { Socket } from 'node:net';
import { MAX_WAIT_MS } from '../../../protocol/limits.ts';
import { portFault, portParams, portRoutes, socketTarget } from '../../../protocol/ports.ts';
import { routeUrl } from '../../../protocol/route.ts';
import { createRouter, parseQuery } from '../../../protocol/router.ts';
import { validate } from '../../../protocol/validation.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import { admitSocket, issueTicket, SOCKET_TICKET_MS } from '../../core/sockets/tickets.ts';
import { handshakeOf, socketOrigin } from '../../core/sockets/upgrade.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import { type HttpRequest, headerOf } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { type HeaderPairs, pairsOf } from './headers.ts';
import { gatewayRequired } from './hosts.ts';
import { requestPort } from './port-request.ts';
import { openTunnel, tunnelPool } from './tunnels.ts';

const { locatePortSocket } = portRoutes;
const matchPath = createRouter([{ route: { method: 'GET', path: locatePortSocket.path } }]);

/** The socket is on the API's origin, so neither a key nor a cookie may pass, either way. */
const HANDSHAKE_HEADER = /^(origin|sec-websocket-[a-z]+)$/i;

// A browser is never told why a socket was refused, so whatever can be wrong is found here.
export const locateSocketEndpoint: Endpoint = serve(locatePortSocket, async (call) => {
  const { platform, request, caller, params, body } = call;
  const origin =
    request.door === 'gateway' ? socketOrigin(request) : platform.settings.gatewayUrl?.replace(/^http/, 'ws');
  if (!origin) throw gatewayRequired('A WebSocket to a port');
  await withDaemon(platform, sandboxCallOf(call, params.sandboxId), async (sandbox) => {
    const tunnel = await openTunnel(platform, sandbox, params.port, call.deadline);
    platform.remember(tunnelPool).keep(sandbox.task, params.port, tunnel);
  });
  const path = routeUrl(locatePortSocket.path, params, body);
  const { ticket, expiresAt } = await issueTicket(platform, caller, path, SOCKET_TICKET_MS);
  return { url: `${origin}${path}&ticket=${ticket}`, expiresAt };
});

export function isPortPath({ segments }: HttpRequest): boolean {
  return segments[3] === 'ports';
}

/** Opens the server's end of a WebSocket, for a request that has a ticket in its query or a key in a header. */
export async function openPortSocket(
  platform: Platform,
  request: HttpRequest,
): Promise<{ socket: Socket; headers: HeaderPairs; keyId: string }> {
  const named = matchPath('GET', request.segments).params;
  const { ticket, ...query } = parseQuery(request.query);
  const fits = (given: string): boolean => given === routeUrl(locatePortSocket.path, named, query);
  const { caller } = await admitSocket(platform, request, ticket, fits);
  const { sandboxId: id, port } = validate(portParams, named, 'the path');
  const { path } = validate(socketTarget, query, 'the query');
  const { upgrade } = handshakeOf(request);

  const deadline = request.arrivedAt + MAX_WAIT_MS;
  // A ticket must not bring back a sandbox that has been destroyed, and a new task has no server.
  const target = { tenant: caller.tenant, id, deadline, startDeadline: deadline, taskBound: true };
  const names = Object.keys(request.headers).filter((name) => HANDSHAKE_HEADER.test(name));
  const headers: HeaderPairs = names.map((name) => [name, String(headerOf(request, name))]);
  const message = { method: 'GET', path, headers, upgrade, onCancel: request.onCancel };
  const { response, socket } = await requestPort(platform, target, port, message);
  if (!socket) {
    response.destroy();
    throw portFault(port, `answered the WebSocket's handshake with HTTP ${response.statusCode}`);
  }
  const accepted = pairsOf(response.rawHeaders).filter(([name]) => HANDSHAKE_HEADER.test(name));
  return { socket, headers: [['Connection', 'Upgrade'], ['Upgrade', 'websocket'], ...accepted], keyId: caller.keyId };
}
