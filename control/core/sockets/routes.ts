import { SandboxError } from '../../../protocol/errors.ts';
import { isEventStream, type Route, routeUrl } from '../../../protocol/route.ts';
import { createRouter, decodeSegments } from '../../../protocol/router.ts';
import { serviceRoutes } from '../../../protocol/service.ts';
import { validate } from '../../../protocol/validation.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import { issueTicket } from './tickets.ts';

/** An EventSource asks again with the same URL, for as long as it follows its log. */
const EVENT_TICKET_MS = 3_600_000;

/** A stock EventSource cannot send a header. */
export function takesTicket(route: Route): boolean {
  return route.method === 'GET' && isEventStream(route.reply);
}

export function ticketEndpoint(endpoints: Endpoint[]): Endpoint {
  const find = createRouter(endpoints);
  return serve(serviceRoutes.createTicket, async ({ platform, caller, body }) => {
    const { entry, params } = find('GET', decodeSegments(body.path));
    const { route } = entry;
    if (!takesTicket(route)) {
      throw new SandboxError('VALIDATION_FAILED', `path must be a route that gives events, and ${route.path} is not.`, {
        context: { field: 'path' },
      });
    }
    if (route.params) validate(route.params, params, 'path');
    return issueTicket(platform, caller, routeUrl(route.path, params), EVENT_TICKET_MS);
  });
}
