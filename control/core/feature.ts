import { desktopRoutes } from '../../protocol/desktop.ts';
import { gitRoutes } from '../../protocol/git.ts';
import { interpreterRoutes } from '../../protocol/interpreter.ts';
import { processRoutes } from '../../protocol/processes.ts';
import { sessionRoutes } from '../../protocol/sessions.ts';
import { metricsRoutes } from '../../protocol/usage.ts';
import { watchRoutes } from '../../protocol/watches.ts';
import { type Feature, handleJob } from '../http/feature.ts';
import type { Marker } from '../platform/table/markers.ts';
import { reconcileSlot } from '../tenants/quotas/slots.ts';
import { catchUpActivity } from './outbox/catch-up.ts';
import { followOutboxJob, followTurns } from './outbox/follow.ts';
import { loggedItems } from './outbox/logged-items.ts';
import { tendPoolJob } from './pool/record.ts';
import { tendPool } from './pool/tend.ts';
import { announceStart, announceStartJob, publishPostponed } from './sandboxes/announce.ts';
import { forwarded } from './sandboxes/forward.ts';
import { reconcileSandbox } from './sandboxes/reconcile.ts';
import { lifecycleEndpoints } from './sandboxes/routes.ts';
import { syncDaemon } from './sandboxes/sync.ts';
import { ticketEndpoint } from './sockets/routes.ts';
import { finishDeletion } from './storage/pending-deletion.ts';
import { reconcileLaunch } from './tasks/launches.ts';
import { stopOrphans, stopOrphansJob } from './tasks/orphans.ts';

export const feature: Feature = {
  endpoints: [
    ...lifecycleEndpoints,
    ...[processRoutes, gitRoutes, interpreterRoutes, watchRoutes, desktopRoutes, metricsRoutes].flatMap((routes) =>
      forwarded(routes),
    ),
    // A change of the sessions is stored before it is acknowledged, so that it holds in a new task.
    ...forwarded(sessionRoutes, syncDaemon),
    ticketEndpoint,
  ],
  jobs: [
    handleJob(tendPoolJob, tendPool),
    handleJob(announceStartJob, announceStart),
    handleJob(followOutboxJob, followTurns),
    handleJob(stopOrphansJob, stopOrphans),
  ],
  due: {
    sandbox: reconcileSandbox,
    postponed: publishPostponed,
    launch: reconcileLaunch,
    slot: reconcileSlot,
    remains: finishDeletion,
    marker: ({ table }, marker: Marker) => table.remove(marker),
  },
  outbox: loggedItems,
  catchUpActivity,
};
