import * as z from 'zod';
import { requestId as requestIdSchema } from '../../protocol/common.ts';
import { SandboxError } from '../../protocol/errors.ts';
import { LIMITS, MAX_WAIT_MS } from '../../protocol/limits.ts';
import { HEADERS, type Route, routeUrl } from '../../protocol/route.ts';
import { createRouter, parseQuery } from '../../protocol/router.ts';
import { bodyTooLarge, parseJson, validate } from '../../protocol/validation.ts';
import { bridgeErrorReply, isBridgePath } from '../compat/cloudflare/errors.ts';
import { rpcEndpoints } from '../compat/cloudflare/routes.ts';
import { takesTicket } from '../core/sockets/routes.ts';
import { redeemTicket } from '../core/sockets/tickets.ts';
import { corsHeaders, preflightReply } from '../http/cors.ts';
import { type CallBase, type Caller, type Endpoint, millisecondsHeader } from '../http/endpoint.ts';
import { errorReply, logRefusal } from '../http/errors.ts';
import { apiKeyOf, type HttpReply, type HttpRequest, headerOf, readAll } from '../http/exchange.ts';
import type { Platform } from '../platform/platform.ts';
import { randomId } from '../platform/secrets.ts';
import { actionOf, recorded } from '../tenants/activity/requests.ts';
import { authenticate, callerByKeyId } from '../tenants/keys/keys.ts';
import { admitRequest } from '../tenants/quotas/rate.ts';
import { serveConsole } from './console/site.ts';
import { endpoints } from './features.ts';

const routerOf = ({ settings }: Platform): ReturnType<typeof createRouter<Endpoint>> =>
  createRouter(settings.experimentalRpc ? [...endpoints, ...rpcEndpoints] : endpoints);

/** The caller of a route that needs no key. No tenant has this name. */
const NOBODY: Caller = { keyId: '', tenant: '', role: 'user' };

/** Serves one request of either door. It never throws. */
export async function handleRequest(platform: Platform, request: HttpRequest): Promise<HttpReply> {
  let requestId: string | undefined;
  let reply: HttpReply;
  try {
    const page = serveConsole(platform, request);
    if (page) return await page;
    const given = headerOf(request, HEADERS.requestId);
    requestId = given === undefined ? randomId() : validate(requestIdSchema, given, `The header ${HEADERS.requestId}`);
    reply = request.method === 'OPTIONS' ? preflightReply() : await dispatch(platform, request, requestId);
  } catch (error) {
    reply = (isBridgePath(request) ? bridgeErrorReply : errorReply)(platform, error, requestId);
    if (request.segments[0] === 'api') reply.body = withErrorField(String(reply.body));
  }
  if (reply.status >= 400) logRefusal(platform, request, reply.status, requestId);
  if (requestId) reply.headers[HEADERS.requestId] = requestId;
  reply.headers[HEADERS.time] = String(Date.now());
  reply.headers['cache-control'] = 'no-store';
  reply.headers['x-content-type-options'] = 'nosniff';
  Object.assign(reply.headers, corsHeaders(platform.settings.corsOrigins, headerOf(request, 'origin')));
  return reply;
}

/** Clients of the meetings' routes look for the message in `error`. */
function withErrorField(body: string): string {
  const fields = JSON.parse(body);
  return JSON.stringify({ error: fields.message, ...fields });
}

async function dispatch(platform: Platform, request: HttpRequest, requestId: string): Promise<HttpReply> {
  const { entry, params } = platform.remember(routerOf)(request.method, request.segments);
  const { route } = entry;
  const { ticket, query } = splitTicket(route, request.query);
  const identify = async (): Promise<Caller> => {
    if (request.inner) return callerByKeyId(platform, request.inner.keyId);
    if (ticket === undefined) return authenticate(platform, apiKeyOf(request));
    return (await redeemTicket(platform, ticket, (path) => path === routeUrl(route.path, params))).caller;
  };
  const caller = route.access === 'public' ? NOBODY : await identify();
  if (caller !== NOBODY && !request.inner?.counted) await admitRequest(platform, caller.tenant);
  const serve = (): Promise<HttpReply> => serveCall(entry, { platform, request, caller, requestId }, params, query);
  const action = actionOf(route, caller);
  return action ? recorded(platform, { action, route, params, caller }, serve) : serve();
}

async function serveCall(
  { route, handle, checkFirst, sharesRpcSchemas }: Endpoint,
  call: Pick<CallBase, 'platform' | 'request' | 'caller' | 'requestId'>,
  params: Record<string, string>,
  query: string,
): Promise<HttpReply> {
  const { request, caller } = call;
  checkAccess(caller, route);
  const wait = Math.min(MAX_WAIT_MS, millisecondsHeader(request, HEADERS.wait) ?? MAX_WAIT_MS);
  const repeatAge = millisecondsHeader(request, HEADERS.repeatAge);
  const sentAt = Math.min(request.arrivedAt, millisecondsHeader(request, HEADERS.sentAt) ?? request.arrivedAt);
  const bodySchema = route.body === 'bytes' ? undefined : route.body;
  const rawBody = bodySchema && (await readJsonBody(request));
  const isRead = rawBody && !(sharesRpcSchemas && request.inner?.isRpc);
  const json = isRead ? parseJson(rawBody) : undefined;
  checkFirst?.(call.platform, json);
  return handle({
    ...call,
    deadline: request.arrivedAt + wait,
    sentAt: headerOf(request, HEADERS.requestId) === undefined ? undefined : sentAt,
    repeatedSince: repeatAge === undefined ? undefined : sentAt - repeatAge,
    params: route.params && validate(route.params, params, 'the path'),
    query: readQuery(route, query),
    body: isRead ? validate(bodySchema, json, 'the body') : undefined,
    rawBody,
  });
}

function splitTicket(route: Route, query: string): { ticket?: string; query: string } {
  const found = takesTicket(route) && /(?:^|&)ticket=([^&]*)/.exec(query);
  return found ? { ticket: found[1], query: query.replace(found[0], '') } : { query };
}

function checkAccess(caller: Caller, route: Route): void {
  if (route.access === 'admin' && caller.role !== 'admin') {
    throw new SandboxError(
      'FORBIDDEN',
      `${route.method} ${route.path} needs an admin's key, and ${caller.keyId} is a user's.`,
    );
  }
}

function readJsonBody(request: HttpRequest): Promise<Buffer> {
  if (Number(headerOf(request, 'content-length')) > LIMITS.jsonBodyBytes) throw bodyTooLarge();
  return readAll(request.body, LIMITS.jsonBodyBytes, bodyTooLarge);
}

const NO_QUERY = z.strictObject({});

function readQuery(route: Route, query: string): Record<string, unknown> | undefined {
  if (!route.query && (query === '' || route.access === 'public')) return undefined;
  return validate(route.query ?? NO_QUERY, parseQuery(query), 'the query');
}
