import * as z from 'zod';
import { requestId as requestIdSchema } from '../../protocol/common.ts';
import { SandboxError } from '../../protocol/errors.ts';
import { LIMITS, MAX_WAIT_MS } from '../../protocol/limits.ts';
import { HEADERS, type Route, routeUrl } from '../../protocol/route.ts';
import { parseQuery } from '../../protocol/router.ts';
import { bodyTooLarge, parseJson, validate } from '../../protocol/validation.ts';
import { redeemTicket, takesTicket } from '../core/sockets/tickets.ts';
import { corsHeaders, preflightReply } from '../http/cors.ts';
import { type CallBase, type Caller, type Endpoint, millisecondsHeader } from '../http/endpoint.ts';
import { errorReply, logRefusal } from '../http/errors.ts';
import { apiKeyOf, type HttpReply, type HttpRequest, headerOf, readAll } from '../http/exchange.ts';
import { featuresOf, type LoadedFeature } from '../http/feature.ts';
import type { Platform } from '../platform/platform.ts';
import { randomId } from '../platform/secrets.ts';
import { authenticate, callerByKeyId } from '../tenants/keys/keys.ts';
import { admitRequest } from '../tenants/quotas/rate.ts';

/** The caller of a route that needs no key. No tenant has this name. */
const NOBODY: Caller = { keyId: '', tenant: '', role: 'user' };

/** Serves one request of either door. It never throws. */
export async function handleRequest(platform: Platform, request: HttpRequest): Promise<HttpReply> {
  let requestId: string | undefined;
  let owner: LoadedFeature | undefined;
  let reply: HttpReply;
  try {
    if (isForConsole(request)) return await (await import('./console/site.ts')).serveConsole(platform, request);
    owner = await featuresOf(platform).ownerOf(request.segments);
    const given = headerOf(request, HEADERS.requestId);
    requestId = given === undefined ? randomId() : validate(requestIdSchema, given, `The header ${HEADERS.requestId}`);
    reply = request.method === 'OPTIONS' ? preflightReply() : await dispatch(platform, owner, request, requestId);
  } catch (error) {
    reply = (owner?.errorReply ?? errorReply)(platform, error, requestId);
  }
  if (reply.status >= 400) logRefusal(platform, request, reply.status, requestId);
  if (requestId) reply.headers[HEADERS.requestId] = requestId;
  reply.headers[HEADERS.time] = String(Date.now());
  reply.headers['cache-control'] = 'no-store';
  reply.headers['x-content-type-options'] = 'nosniff';
  Object.assign(reply.headers, corsHeaders(platform.settings.corsOrigins, headerOf(request, 'origin')));
  return reply;
}

/** The console has its files, and its page at every path that a browser opens. A client that mistypes a path gets an error. */
function isForConsole(request: HttpRequest): boolean {
  const { method, segments } = request;
  if (segments[0] === 'v1' || segments[0] === 'health' || (method !== 'GET' && method !== 'HEAD')) return false;
  const wantsPage = headerOf(request, 'accept')?.includes('text/html') === true && !apiKeyOf(request);
  return wantsPage || segments[0] === 'assets' || segments.join('/') === '';
}

async function dispatch(
  platform: Platform,
  owner: LoadedFeature,
  request: HttpRequest,
  requestId: string,
): Promise<HttpReply> {
  const { entry, params } = owner.findEndpoint(request.method, request.segments);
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
  if (!action) return serve();
  const { recorded } = await import('../tenants/activity/requests.ts');
  return recorded(platform, { action, route, params, caller }, serve);
}

/** What the activity log calls a request, if it takes it: an admin's reads count only when they are refused. */
function actionOf(route: Route, caller: Caller): string | undefined {
  if (route.access !== 'admin') return route.action;
  return route.method !== 'GET' ? 'admin.change' : caller.role === 'admin' ? undefined : 'admin.read';
}

async function serveCall(
  { route, handle, checkFirst }: Endpoint,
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
  const json = rawBody && parseJson(rawBody);
  checkFirst?.(call.platform, json);
  return handle({
    ...call,
    handleRequest,
    deadline: request.arrivedAt + wait,
    sentAt: headerOf(request, HEADERS.requestId) === undefined ? undefined : sentAt,
    repeatedSince: repeatAge === undefined ? undefined : sentAt - repeatAge,
    params: route.params && validate(route.params, params, 'the path'),
    query: readQuery(route, query),
    body: bodySchema && validate(bodySchema, json, 'the body'),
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
