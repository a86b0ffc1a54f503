import { type Feature, handleJob } from '../http/feature.ts';
import type { Marker } from '../platform/table/markers.ts';
import { reconcileSlot } from '../tenants/quotas/slots.ts';
import { catchUpActivity } from './outbox/catch-up.ts';
import { followOutboxJob, followTurns } from './outbox/follow.ts';
import { loggedItems } from './outbox/logged-items.ts';
import { tendPoolJob } from './pool/record.ts';
import { tendPool } from './pool/tend.ts';
import { announceStart, announceStartJob, publishPostponed } from './sandboxes/announce.ts';
import { forwardedEndpoints } from './sandboxes/forward.ts';
import { reconcileSandbox } from './sandboxes/reconcile.ts';
import { lifecycleEndpoints } from './sandboxes/routes.ts';
import { ticketEndpoint } from './sockets/routes.ts';
import { finishDeletion } from './storage/pending-deletion.ts';
import { transferEndpoint } from './storage/transfers.ts';
import { reconcileLaunch } from './tasks/launches.ts';
import { stopOrphans, stopOrphansJob } from './tasks/orphans.ts';

export const feature: Feature = {
  endpoints: [...forwardedEndpoints, ...lifecycleEndpoints, transferEndpoint, ticketEndpoint],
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
