import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { PACKED_TYPE } from '../../../protocol/commands.ts';
import { hasCode } from '../../../protocol/errors.ts';
import { HEARTBEAT_MS, KiB, LIMITS, MAX_WAIT_MS } from '../../../protocol/limits.ts';
import { HEADERS, type Route, routeUrl } from '../../../protocol/route.ts';
import { DAEMON_PREFIX, SANDBOX_PREFIX } from '../../../protocol/sandbox-routes.ts';
import { sandboxParams } from '../../../protocol/sandboxes.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import type { Call, Endpoint } from '../../http/endpoint.ts';
import { noteDaemonError } from '../../http/errors.ts';
import { type HttpReply, headerOf, readAll } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { timeLeft } from '../../platform/time.ts';
import { DaemonUnreachable, daemonsOf, failureOf, REPLY_MARGIN_MS, readReply } from '../daemons/daemons.ts';
import { type BucketTransfer, planTransfer } from '../storage/transfers.ts';
import { sandboxCallOf } from './call.ts';
import { notResponding, stillStarting } from './errors.ts';
import { withDaemon } from './reach.ts';
import type { LiveSandbox } from './record.ts';

/** A smaller reply is read whole even at the gateway, so that a cut in it can still become a named error. */
const STREAM_ABOVE_BYTES = 64 * KiB;

/** A daemon does not choose what a browser makes of its reply. */
const CONTENT_TYPES = ['application/json', 'text/event-stream', 'application/octet-stream'];
const PASSED_HEADERS = [HEADERS.fileSize, HEADERS.fileVersion, HEADERS.fileType, 'retry-after'];

/** What must be done before a change is acknowledged. */
type Keep = (platform: Platform, sandbox: LiveSandbox) => Promise<unknown>;

/** Serves routes of the daemon under the sandbox's own path. A door forwards these and no others. */
export function forwarded(routes: Record<string, Route>, keep?: Keep): Endpoint[] {
  return Object.values(routes).map((route) => ({
    route: { ...route, path: SANDBOX_PREFIX + route.path, params: sandboxParams.extend(route.params?.shape ?? {}) },
    handle: (call) => forward(route, call, keep),
  }));
}

async function forward(route: Route, call: Call<Route>, keep?: Keep): Promise<HttpReply> {
  const id = String(call.params?.sandboxId);
  const target = { ...sandboxCallOf(call, id), ...(route.taskBound && { taskBound: true }) };
  const [body, transfer] = await Promise.all([bodyOf(route, call), planTransfer(route, call)]);
  return withDaemon(call.platform, target, async (sandbox) => {
    try {
      const reply = await relay(route, call, sandbox, body, transfer);
      if (reply.status === 200 && route.method !== 'GET') await keep?.(call.platform, sandbox);
      return reply;
    } catch (error) {
      // A stream that has been read from cannot be sent again; the client has to.
      if (!body || Buffer.isBuffer(body) || !body.readableDidRead || hasCode(error, 'VERSION_MISMATCH')) throw error;
      throw error instanceof DaemonUnreachable ? notResponding(id, error) : stillStarting(id, sandbox);
    }
  });
}

/** All but large file bodies are held whole, so that they can follow a sandbox that is going to sleep. */
async function bodyOf(route: Route, { request, rawBody }: Call<Route>): Promise<Buffer | Readable | undefined> {
  if (route.body !== 'bytes') return rawBody;
  const small = Number(headerOf(request, 'content-length')) <= LIMITS.inlineFileBytes;
  if (!small || Buffer.isBuffer(request.body)) return request.body;
  return readAll(request.body, LIMITS.inlineFileBytes, () => new Error('The body is longer than its Content-Length.'));
}

async function relay(
  route: Route,
  call: Call<Route>,
  { task }: LiveSandbox,
  body: Buffer | Readable | undefined,
  transfer: BucketTransfer,
): Promise<HttpReply> {
  const { platform, request, deadline } = call;
  const buffered = request.door === 'serverless';
  const length = Buffer.isBuffer(body) ? body.length : body && headerOf(request, 'content-length');
  const lastEventId = headerOf(request, 'last-event-id');
  const headers: OutgoingHttpHeaders = {
    [HEADERS.requestId]: call.requestId,
    [HEADERS.wait]: timeLeft(deadline),
    [DAEMON_HEADERS.keyId]: call.caller.keyId,
    ...(length !== undefined && { 'content-length': length }),
    ...(lastEventId && { 'last-event-id': lastEventId }),
    ...(headerOf(request, HEADERS.passive) !== undefined && { [HEADERS.passive]: '1' }),
    ...(headerOf(request, 'accept') === PACKED_TYPE && { accept: PACKED_TYPE }),
    ...(buffered && { [DAEMON_HEADERS.buffered]: '1' }),
    ...transfer.headers,
  };
  const response = await daemonsOf(platform).send(task, {
    method: route.method,
    // Rebuilt from validated values, so that nothing in a path can reach another route.
    url: routeUrl(DAEMON_PREFIX + route.path, call.params, call.query),
    headers,
    body,
    endsAt: buffered ? request.arrivedAt + MAX_WAIT_MS + REPLY_MARGIN_MS : undefined,
    silenceMs: MAX_WAIT_MS + HEARTBEAT_MS,
    onCancel: request.onCancel,
  });

  const status = response.statusCode ?? 0;
  const reply: HttpReply = { status, headers: passedHeaders(response) };
  const declared = response.headers['content-length'];
  if (!buffered && status === 200 && !(Number(declared) <= STREAM_ABOVE_BYTES)) {
    if (declared) reply.headers['content-length'] = declared;
    return { ...reply, body: response };
  }
  const bytes = await readReply(response);
  if (status === 500) noteDaemonError(platform, bytes, call.requestId);
  if (status === 503) throw failureOf(bytes);
  if (status === 303 && transfer.location)
    return { status, headers: { ...reply.headers, location: await transfer.location() } };
  return { ...reply, body: bytes };
}

function passedHeaders(response: IncomingMessage): Record<string, string> {
  const headers: Record<string, string> = {};
  const type = CONTENT_TYPES.find((each) => response.headers['content-type']?.startsWith(each));
  headers['content-type'] = type ?? 'application/octet-stream';
  for (const name of PASSED_HEADERS) {
    const value = headerOf(response, name);
    if (value !== undefined) headers[name] = value;
  }
  return headers;
}
