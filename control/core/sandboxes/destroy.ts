import { savesPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { mark } from '../../platform/table/markers.ts';
import { together } from '../../platform/together.ts';
import { freeSlot } from '../../tenants/quotas/slots.ts';
import { isLive } from '../daemons/task.ts';
import { drainToEnd } from '../outbox/drain.ts';
import { discard } from '../storage/pending-deletion.ts';
import { endLaunch } from '../tasks/launches.ts';
import { publishOrPostpone } from './announce.ts';
import type { Destroying, SandboxRecord } from './record.ts';
import { destructionKey } from './repeats.ts';
import { sessionsKey } from './sessions.ts';
import { logGap } from './state-changes.ts';
import { retireDaemon } from './stop.ts';
import { amend, removeSandbox } from './store.ts';

/** Longer than a client goes on repeating one call. */
const REMEMBER_MS = 3_600_000;

const STOP_REASON = 'Its sandbox is destroyed';

export async function beginDestroy(
  platform: Platform,
  seen: SandboxRecord,
  keyId?: string,
): Promise<SandboxRecord | undefined> {
  if (seen.status.phase === 'destroying') return seen;
  const granted = seen.status.phase === 'forking' && seen.status.source.task !== undefined;
  const served = seen.task !== undefined && seen.status.phase !== 'starting';
  return (await amend(platform, seen, { status: { phase: 'destroying', granted, served }, changedBy: keyId })).record;
}

/** A daemon that cannot be told, or drained, is stopped all the same. */
async function endTask(platform: Platform, record: SandboxRecord, { served }: Destroying): Promise<void> {
  const { task } = record;
  if (!task) return;
  if (isLive(task)) {
    const drained =
      (await retireDaemon(platform, task, 'destroyed')) && (await drainToEnd(platform, { ...record, task }));
    // Whoever has stopped it for this reason has drained it first.
    if (served && !drained && !(await platform.cluster.describe(task.arn)).reason.includes(STOP_REASON))
      await publishOrPostpone(platform, { ...record, notices: [logGap(record)] });
  }
  await endLaunch(platform, task, STOP_REASON);
}

/**
 * Every part is safe to repeat. The id is free at once: a new sandbox gets a prefix of its own, and the
 * sweep deletes whatever the old task still writes before it has stopped.
 */
export async function stepDestroy(
  platform: Platform,
  record: SandboxRecord,
  status: Destroying,
): Promise<SandboxRecord | undefined> {
  const { task, tenant, instance } = record;
  await together([
    endTask(platform, record, status),
    publishOrPostpone(platform, record),
    freeSlot(platform, record.slot),
    mark(platform.table, destructionKey(record), REMEMBER_MS, record.changedAt),
    discard(platform, {
      prefix: savesPrefix(tenant, instance),
      records: [sessionsKey(record)],
      taskArn: task?.address && task.arn,
      granted: status.granted,
    }),
  ]);
  return removeSandbox(platform, record);
}

/** Sees the destruction through, and leaves alone a sandbox that takes the id meanwhile. */
export async function destroy(platform: Platform, doomed: SandboxRecord, keyId?: string): Promise<void> {
  let record: SandboxRecord | undefined = doomed;
  while (record?.instance === doomed.instance) {
    const { status }: SandboxRecord = record;
    record = await (status.phase === 'destroying'
      ? stepDestroy(platform, record, status)
      : beginDestroy(platform, record, keyId));
  }
}
