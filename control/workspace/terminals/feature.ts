import { routeUrl } from '../../../protocol/route.ts';
import { terminalRoutes } from '../../../protocol/terminals.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import { socketUrlOf } from '../../core/sockets/connections.ts';
import { issueTicket, SOCKET_TICKET_MS } from '../../core/sockets/tickets.ts';
import { socketOrigin } from '../../core/sockets/upgrade.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { describeTerminal } from './viewer.ts';

const { locateTerminal } = terminalRoutes;

const endpoints: Endpoint[] = [
  // A browser is never told why a socket was refused, so whatever can be wrong is found here.
  serve(locateTerminal, async (call) => {
    const { platform, request, caller, params } = call;
    const target = { ...sandboxCallOf(call, params.sandboxId), taskBound: true };
    const { startTime } = await withDaemon(platform, target, ({ task }) =>
      describeTerminal(platform, task, params.processId),
    );
    const path = routeUrl(locateTerminal.path, params);
    const { ticket, expiresAt } = await issueTicket(platform, caller, path, SOCKET_TICKET_MS);
    const address = request.door === 'gateway' ? socketOrigin(request) + path : socketUrlOf(platform);
    return { url: `${address}?ticket=${ticket}`, expiresAt, startTime };
  }),
];

export const feature: Feature = { endpoints };
