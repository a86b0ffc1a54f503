import { MAX_WAIT_MS } from '../../../protocol/limits.ts';
import { routeUrl } from '../../../protocol/route.ts';
import { parseQuery } from '../../../protocol/router.ts';
import { DAEMON_PREFIX } from '../../../protocol/sandbox-routes.ts';
import { TERMINAL_PATH } from '../../../protocol/terminals.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import { handshakeOf, type OpenedSocket, upgradeDaemon } from '../../core/sockets/upgrade.ts';
import { publicError } from '../../http/errors.ts';
import type { HttpRequest } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { admitViewer } from './admission.ts';
import { explainSilence } from './viewer.ts';

/** Opens the daemon's end of a terminal's socket, for the gateway to join to the client's. */
export async function openTerminalSocket(platform: Platform, request: HttpRequest): Promise<OpenedSocket> {
  const { headers, segments } = request;
  const { caller, params, query } = await admitViewer(platform, {
    headers,
    segments,
    query: parseQuery(request.query),
  });
  const deadline = request.arrivedAt + MAX_WAIT_MS;
  const target = { tenant: caller.tenant, id: params.sandboxId, deadline, startDeadline: deadline, taskBound: true };
  const url = routeUrl(DAEMON_PREFIX + TERMINAL_PATH, params, query);
  const handshake = handshakeOf(request);
  return withDaemon(platform, target, async (sandbox) => ({
    ...(await upgradeDaemon(platform, sandbox.task, url, handshake)),
    keyId: caller.keyId,
    explainLoss: () =>
      explainSilence(platform, { sandbox: target, task: sandbox.task }, new Error('it closed the connection')).catch(
        (error: unknown) => publicError(platform, error),
      ),
  }));
}
