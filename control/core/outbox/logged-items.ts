import type { Feature } from '../../http/feature.ts';
import { believableTime, recordActivities } from '../../tenants/activity/record.ts';
import { emitEvents } from '../../tenants/webhooks/emit.ts';
import type { LiveSandbox } from '../sandboxes/record.ts';

/** The items that go to the activity log and to webhooks. */
export const loggedItems: Feature['outbox'] = {
  activity: (platform, { tenant, sk: sandboxId }: LiveSandbox, posted) =>
    recordActivities(
      platform,
      tenant,
      posted.map(({ id, item }) => ({ ...item.entry, id, sandboxId, source: 'sandbox' })),
    ),
  event: (platform, { tenant, sk: sandboxId }: LiveSandbox, posted) =>
    emitEvents(
      platform,
      tenant,
      posted.map(({ id, item: { type, timestamp, data } }) => ({
        id,
        type,
        timestamp: believableTime(timestamp),
        data: { ...data, sandboxId },
      })),
    ),
  gap: (platform, { tenant, sk: sandboxId }: LiveSandbox, posted) =>
    recordActivities(
      platform,
      tenant,
      posted.map(({ id, item: { items } }) => ({
        id,
        sandboxId,
        action: 'log.gap',
        outcome: 'failed',
        details: { items },
      })),
    ),
};
