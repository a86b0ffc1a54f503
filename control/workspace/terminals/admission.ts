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
import { admitSocket } from '../../core/sockets/tickets.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { HttpRequest } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';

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
  const inUrl = request.segments && matchPath('GET', request.segments).params;
  const { caller, path: ticketPath } = await admitSocket(platform, request, ticket, (given) =>
    inUrl ? given === routeUrl(path, inUrl) : given.endsWith('/terminal'),
  );
  const named = ticketPath === undefined ? inUrl : matchPath('GET', decodeSegments(ticketPath)).params;
  const { sandboxId, processId, ...others } = rest;
  return {
    caller,
    params: validate(terminalParams, named ?? { sandboxId, processId }, 'the URL'),
    query: validate(viewerQuery, named ? rest : others, 'the query'),
  };
}
