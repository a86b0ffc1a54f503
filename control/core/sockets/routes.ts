import { routeUrl } from '../../../protocol/route.ts';
import { decodeSegments } from '../../../protocol/router.ts';
import { serviceRoutes } from '../../../protocol/service.ts';
import { invalidField, validate } from '../../../protocol/validation.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import { featuresOf } from '../../http/feature.ts';
import { issueTicket, takesTicket } from './tickets.ts';

/** An EventSource asks again with the same URL, for as long as it follows its log. */
const EVENT_TICKET_MS = 3_600_000;

export const ticketEndpoint: Endpoint = serve(serviceRoutes.createTicket, async ({ platform, caller, body }) => {
  const segments = decodeSegments(body.path);
  const { entry, params } = (await featuresOf(platform).ownerOf(segments)).findEndpoint('GET', segments);
  const { route } = entry;
  if (!takesTicket(route)) {
    throw invalidField('path', `path must be a route that gives events, and ${route.path} is not.`);
  }
  if (route.params) validate(route.params, params, 'path');
  return issueTicket(platform, caller, routeUrl(route.path, params), EVENT_TICKET_MS);
});
