import { routeUrl } from '../../../protocol/route.ts';
import { createRouter, decodeSegments } from '../../../protocol/router.ts';
import {
  type TerminalParams,
  terminalParams,
  terminalRoutes,
  type ViewerQuery,
  viewerQuery,
} from '../../../protocol/terminals.ts';
import { validate } from '../../../protocol/validation.ts';
import { redeemTicket } from '../../core/sockets/tickets.ts';
import type { Caller } from '../../http/endpoint.ts';
import { apiKeyOf, type HttpRequest } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { authenticate } from '../../tenants/keys/keys.ts';
import { admitRequest } from '../../tenants/quotas/rate.ts';

export interface SocketRequest {
  headers: HttpRequest['headers'];
  query: Record<string, string | undefined>;
  /** The WebSocket API has no paths. There the ticket names the terminal, or else the query does. */
  segments?: string[];
}

/** Who may view which terminal. */
export interface AdmittedViewer {
  caller: Caller;
  params: TerminalParams;
  query: ViewerQuery;
}

const { path } = terminalRoutes.locateTerminal;
const matchPath = createRouter([{ route: { method: 'GET', path } }]);

/** Checks a request for a socket, which has a ticket in its query or a key in a header. */
export async function admitViewer(platform: Platform, request: SocketRequest): Promise<AdmittedViewer> {
  const { ticket, ...rest } = request.query;
  let named: object | undefined = request.segments && matchPath('GET', request.segments).params;
  let query = rest;
  let caller: Caller;
  if (ticket === undefined) {
    caller = await authenticate(platform, apiKeyOf(request));
  } else {
    const own = named && routeUrl(path, { ...named });
    const redeemed = await redeemTicket(platform, ticket, (given) =>
      own ? given === own : given.endsWith('/terminal'),
    );
    caller = redeemed.caller;
    named = matchPath('GET', decodeSegments(redeemed.path)).params;
  }
  if (!named) {
    const { sandboxId, processId, ...others } = rest;
    named = { sandboxId, processId };
    query = others;
  }
  await admitRequest(platform, caller.tenant);
  return {
    caller,
    params: validate(terminalParams, named, 'the URL'),
    query: validate(viewerQuery, query, 'the query'),
  };
}
