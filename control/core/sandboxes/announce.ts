// The activity log and the webhooks must hear of each change of a sandbox's state, yet a start must not wait for them,
// and a handler may die at any time. So the write that changes the state also adds the change to the record's
// `notices`, which keeps the record due. Whoever comes next, at the latest the sweep, publishes them and takes them
// off. A change's id follows from the sandbox and its start, so one that is published twice is seen once.

import { LRUCache } from 'lru-cache';
import { cached } from '../../platform/cached.ts';
import type { Platform } from '../../platform/platform.ts';
import { jobType, tenantAndId } from '../../platform/queue.ts';
import type { Stored } from '../../platform/table/item.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { recordActivities } from '../../tenants/activity/record.ts';
import { emitEvents, subscribes } from '../../tenants/webhooks/emit.ts';
import { type Webhook, webhooksPartition } from '../../tenants/webhooks/records.ts';
import { type SandboxName, type SandboxRecord, sandboxKey } from './record.ts';
import { amend, readSandbox } from './store.ts';

export const announceStartJob = jobType('announce-start', tenantAndId);

/** How long a job waits for the write that it was sent beside. */
const START_WAIT_MS = 5000;

const webhookCache = (): LRUCache<string, Promise<Webhook[]>> => new LRUCache({ max: 1000, ttl: 5000 });

type Announcement = Pick<SandboxRecord, 'tenant' | 'sk' | 'notices' | 'settings'>;

/** The changes of state of a destroyed sandbox, which the sweep has yet to publish. */
export interface UnpublishedChanges extends Stored, Announcement {
  kind: 'postponed';
}

/** Gives a record's changes of state to the activity log and the webhooks. It is safe to repeat. */
async function publishChanges(platform: Platform, record: Announcement): Promise<void> {
  const { tenant, sk: sandboxId, notices = [], settings } = record;
  if (notices.length === 0) return;
  await together([
    recordActivities(
      platform,
      tenant,
      notices.map(({ type, reason: _, ...stateChange }) => ({
        ...stateChange,
        action: type,
        outcome: stateChange.error === undefined ? 'ok' : 'failed',
        sandboxId,
      })),
    ),
    emitEvents(
      platform,
      tenant,
      notices.flatMap(({ id, type, timestamp, reason, error }) =>
        type === 'log.gap' ? [] : { id, type, timestamp, data: { sandboxId, labels: settings.labels, reason, error } },
      ),
    ),
  ]);
}

/** For a record that is about to go. Its destruction must not wait for a log that takes no writes. */
export async function publishOrPostpone(platform: Platform, record: Announcement): Promise<void> {
  const { tenant, sk, notices = [], settings } = record;
  try {
    await publishChanges(platform, record);
  } catch (error) {
    platform.log.warn('A change of state was not announced', { tenant, sandbox: sk, error });
    const pk = `postponed#${notices.at(-1)?.id}`;
    await platform.table.put<UnpublishedChanges>({
      pk,
      sk,
      kind: 'postponed',
      tenant,
      notices,
      settings,
      dueAt: Date.now(),
    });
  }
}

export async function publishPostponed(platform: Platform, postponed: UnpublishedChanges): Promise<void> {
  await publishChanges(platform, postponed);
  await platform.table.remove(postponed);
}

/** Publishes the changes of state and takes them off the record. After a failure they stay, and keep it due for the sweep. */
export async function announce(platform: Platform, seen: SandboxRecord): Promise<SandboxRecord> {
  if (!seen.notices) return seen;
  const published = seen.notices.map(({ id }) => id);
  try {
    await publishChanges(platform, seen);
    const { changed, record } = await amend(platform, seen, ({ notices }) => {
      const rest = notices?.filter(({ id }) => !published.includes(id));
      return rest && { notices: rest.length > 0 ? rest : undefined };
    });
    return changed ? record : seen;
  } catch (error) {
    platform.log.warn('A change of state was not announced', { tenant: seen.tenant, sandbox: seen.sk, error });
    return seen;
  }
}

/** A start must not wait for its announcement. That is left to the sweep, or to a job if a webhook waits for it. */
export async function hurryAnnouncement(platform: Platform, { tenant, sk: id }: SandboxRecord): Promise<void> {
  const read = (): Promise<Webhook[]> => platform.table.all<Webhook>(webhooksPartition(tenant));
  try {
    const webhooks = await cached(platform.remember(webhookCache), tenant, read);
    if (webhooks.some((webhook) => subscribes(webhook, 'sandbox.started')))
      await platform.queue.send(announceStartJob({ tenant, id }));
  } catch (error) {
    platform.log.warn('A change of state was not announced', { tenant, sandbox: id, error });
  }
}

export async function announceStart(platform: Platform, name: SandboxName): Promise<void> {
  for (const began = Date.now(); Date.now() < began + START_WAIT_MS; await pause(began, began + START_WAIT_MS)) {
    const record = await readSandbox(platform, sandboxKey(name));
    if (record?.status.phase !== 'starting') return void (record && (await announce(platform, record)));
  }
}
