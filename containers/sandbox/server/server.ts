import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { HEADERS, type Pending } from '../../../protocol/route.ts';
import { DAEMON_PREFIX } from '../../../protocol/sandbox-routes.ts';
import { DAEMON_HEADERS, HELLO_PATH } from '../../../protocol/task.ts';
import { BUILD } from '../../../protocol/version.ts';
import { within } from '../system/time.ts';
import { header, readCall } from './call.ts';
import { answerHello, checkToken } from './credentials.ts';
import { type Call, type Endpoint, PENDING, type UpgradeEndpoint } from './endpoint.ts';
import { gate } from './gate.ts';
import { once } from './once.ts';
import { asSandboxError, sendError, sendJson } from './replies.ts';
import { type Match, type Router, routerOf } from './router.ts';

const isControl = (path: string): boolean => path.startsWith('/control/');
const servedPath = (path: string): string => (isControl(path) ? path : DAEMON_PREFIX + path);

/** Returns a function that makes a server, since each listening socket needs its own. */
export function daemonServers(endpoints: Endpoint[], upgrades: UpgradeEndpoint[]): () => Server {
  const requests = routerOf(endpoints, ({ route }) => ({ method: route.method, path: servedPath(route.path) }));
  const sockets = routerOf(upgrades, ({ path }) => ({ method: 'GET', path: servedPath(path) }));

  // The caller must be the one to close an idle connection, or a request could cross the close. TCP finds dead ones.
  const idling = { keepAliveTimeout: 0, keepAlive: true, keepAliveInitialDelay: 60_000 };
  // A path of 4,096 bytes triples when it is escaped, and signed links travel in headers.
  const options = { ...idling, requestTimeout: 0, maxHeaderSize: 65_536 };
  return () =>
    createServer(options, (request, response) => {
      serve(requests, response).catch((error) => sendError(response, error, header(request, HEADERS.requestId)));
    }).on('upgrade', (request, socket, head) => {
      socket.on('error', () => socket.destroy());
      upgrade(sockets, request, socket, head).catch((error) => refuseUpgrade(socket, error));
    });
}

async function serve(router: Router<Endpoint>, response: ServerResponse): Promise<void> {
  const request = response.req;
  if (request.url?.startsWith(`${HELLO_PATH}?`)) return answerHello(request, response);
  checkToken(request);
  let match: Match<Endpoint>;
  try {
    match = router(request.method, request.url);
  } catch (error) {
    return refuse(response, error);
  }
  const { route, handle } = match.target;
  const isPublic = !isControl(route.path);
  if (isPublic) admit(response, route);

  const call = await readCall(route, match, response).catch((error) => refuse(response, error));
  if (response.headersSent) return;
  // The gate may have been sealed while the body arrived.
  if (isPublic) gate.assertOpen(route.taskBound);
  if (route.once) return serveOnce(match.target, call, response);
  const result = await handle(call);
  if (response.headersSent) return;
  if (typeof result === 'function') await result(response, call);
  else if (result === PENDING) sendJson(response, 202, { pending: true, requestId: call.requestId } satisfies Pending);
  else sendJson(response, 200, result);
}

/** A control plane of another build can then tell that the fault lies between the two builds. */
function refuse(response: ServerResponse, error: unknown): never {
  if (!response.headersSent) response.setHeader(DAEMON_HEADERS.build, BUILD);
  throw error;
}

function admit(response: ServerResponse, { taskBound, passive }: Endpoint['route']): void {
  gate.assertOpen(taskBound);
  const release = passive || header(response.req, HEADERS.passive) ? undefined : gate.hold();
  const forget = gate.onRetire((error) => {
    // An event stream that has begun is told by its log.
    if (response.getHeader('content-type') !== 'text/event-stream') sendError(response, error);
  });
  response.on('close', () => {
    release?.();
    forget();
  });
}

async function serveOnce({ handle }: Endpoint, call: Call, response: ServerResponse): Promise<void> {
  const { requestId, request } = call;
  const key = `${requestId} ${request.method} ${request.url?.split('?')[0]}`;
  const work = once(key, (report) => handle({ ...call, report }));
  const result = await within(call.waitMs(), work.result);
  if (result !== undefined) sendJson(response, 200, result);
  else sendJson(response, 202, { pending: true, requestId, progress: work.progress } satisfies Pending);
}

async function upgrade(
  router: Router<UpgradeEndpoint>,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): Promise<void> {
  checkToken(request);
  const { target, params, query } = router(request.method, request.url);
  gate.assertOpen();
  if (!target.tracksActivity) socket.on('close', gate.hold());
  await target.handle({ params, query, request, socket, head });
}

function refuseUpgrade(socket: Duplex, error: unknown): void {
  const failure = asSandboxError(error);
  const body = JSON.stringify(failure);
  const head = [
    `HTTP/1.1 ${failure.httpStatus} ${STATUS_CODES[failure.httpStatus]}`,
    'connection: close',
    'content-type: application/json',
    `content-length: ${Buffer.byteLength(body)}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
