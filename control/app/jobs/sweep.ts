import { randomInt } from 'node:crypto';
import pMap from 'p-map';
import { reconcileConversation } from '../../ai/chat/conversations.ts';
import { type ChatDeletion, finishChatDeletion } from '../../ai/chat/delete.ts';
import type { ConversationRecord } from '../../ai/chat/record.ts';
import { finishMeetingDeletion, type MeetingDeletion } from '../../ai/meetings/delete.ts';
import { reconcileMeeting } from '../../ai/meetings/job.ts';
import type { Meeting } from '../../ai/meetings/record.ts';
import { reconcileToolCall, type ToolCallRecord } from '../../ai/tools/calls.ts';
import { publishPostponed, type UnpublishedChanges } from '../../core/sandboxes/announce.ts';
import { reconcileSandbox } from '../../core/sandboxes/reconcile.ts';
import { isRunning, type SandboxRecord } from '../../core/sandboxes/record.ts';
import { finishDeletion, type PendingDeletion } from '../../core/storage/pending-deletion.ts';
import { type Launch, reconcileLaunch } from '../../core/tasks/launches.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Job } from '../../platform/queue.ts';
import { SWEEP_SHARDS } from '../../platform/table/definition.ts';
import type { Key } from '../../platform/table/item.ts';
import type { Marker } from '../../platform/table/markers.ts';
import { together } from '../../platform/together.ts';
import { type ActivityChunk, archiveDay, reconcileChunk } from '../../tenants/activity/archive.ts';
import type { ActivityDay } from '../../tenants/activity/rows.ts';
import { reconcileSlot, type Slot } from '../../tenants/quotas/slots.ts';
import type { Delivery } from '../../tenants/webhooks/records.ts';
import { reconcileBackup } from '../../workspace/backups/lifetime.ts';
import type { BackupRecord } from '../../workspace/backups/record.ts';
import { reconcileRun } from '../../workspace/runs/pipeline/follow.ts';
import type { RunRecord } from '../../workspace/runs/record.ts';
import { type Publication, reconcilePublication } from '../../workspace/templates/publish.ts';

/** 10,000 running sandboxes are 625 to a shard, which this many at once get through in time even if none answers. */
const CONCURRENCY = 32;

/** No new record is taken up after this, so that a shard ends within the minute. */
const SHARD_BUDGET_MS = 45_000;

/** With this many due in each shard, one job still takes them all up in four rounds. */
const QUIET_SHARD = 8;

export const SHARDS = Array.from({ length: SWEEP_SHARDS }, (_, shard) => shard);

type Due =
  | SandboxRecord
  | UnpublishedChanges
  | Launch
  | Slot
  | PendingDeletion
  | BackupRecord
  | Publication
  | RunRecord
  | Meeting
  | MeetingDeletion
  | ToolCallRecord
  | ConversationRecord
  | ChatDeletion
  | Marker
  | ActivityDay
  | ActivityChunk
  | Delivery;

/** Gives each busy shard a job of its own, and sees to the quiet ones itself, so that a small deployment needs one job. */
export async function sweep(platform: Platform): Promise<void> {
  const { table, queue, settings, recheckMs } = platform;
  const sentAt = Date.now();
  const due = await Promise.all(SHARDS.map((shard) => table.due(shard, sentAt, QUIET_SHARD + 1)));
  const isBusy = (keys: Key[] = []): boolean => keys.length > QUIET_SHARD;
  const jobs: Job[] = SHARDS.filter((shard) => isBusy(due[shard])).map((shard) => ({
    type: 'sweep-shard',
    shard,
    sentAt,
  }));
  // Listing every task, or looking for the tasks of a pool that should have none, can wait for the recheck period.
  const recheck = sentAt % recheckMs < settings.sweepSeconds * 1000;
  if (recheck) jobs.push({ type: 'stop-orphans' });
  if (recheck || settings.poolSize > 0) jobs.push({ type: 'tend-pool' });
  await together([queue.send(...jobs), reconcileAll(platform, due.filter((keys) => !isBusy(keys)).flat())]);
  platform.metrics.add({ Sweeps: 1 });
}

export async function sweepShard(platform: Platform, shard: number): Promise<void> {
  await reconcileAll(platform, await platform.table.due(shard, Date.now()));
}

/** A record that fails is logged, stays due, and holds up no other. */
async function reconcileAll(platform: Platform, keys: Key[]): Promise<void> {
  const deadline = Date.now() + SHARD_BUDGET_MS;
  // Starting anywhere means that a shard that runs out of time does not miss the same records each time.
  const start = randomInt(keys.length || 1);
  let [missed, failed, running] = [0, 0, 0];
  await pMap(
    [...keys.slice(start), ...keys.slice(0, start)],
    async (key) => {
      if (Date.now() > deadline) return void missed++;
      try {
        const record = await platform.table.get<Due>(key);
        if (record?.kind === 'sandbox' && isRunning(record)) running++;
        await reconcile(platform, record);
      } catch (error) {
        failed++;
        platform.log.error('The sweep failed on a record', { ...key, error });
      }
    },
    { concurrency: CONCURRENCY },
  );
  if (missed > 0) platform.log.warn('The sweep ran out of time', { missed });
  platform.metrics.add({ SweepMisses: missed + failed, SandboxMinutes: running });
}

async function reconcile(platform: Platform, record: Due | undefined): Promise<void> {
  if (record?.dueAt === undefined || record.dueAt > Date.now()) return;
  switch (record.kind) {
    case 'sandbox':
      return reconcileSandbox(platform, record);
    case 'postponed':
      return publishPostponed(platform, record);
    case 'launch':
      return reconcileLaunch(platform, record);
    case 'slot':
      return reconcileSlot(platform, record);
    case 'remains':
      return finishDeletion(platform, record);
    case 'backup':
      return reconcileBackup(platform, record);
    case 'publication':
      return reconcilePublication(platform, record);
    case 'run':
      return reconcileRun(platform, record);
    case 'meeting':
      return reconcileMeeting(platform, record);
    case 'meeting-remains':
      return finishMeetingDeletion(platform, record);
    case 'activity-day':
      return archiveDay(platform, record);
    case 'activity-chunk':
      return reconcileChunk(platform, record);
    case 'delivery':
      // A job of its own, so that a slow receiver holds up nothing here.
      return platform.queue.send({ type: 'deliver', id: record.id });
    case 'tool-call':
      return reconcileToolCall(platform, record);
    case 'conversation':
      return reconcileConversation(platform, record);
    case 'chat-remains':
      return finishChatDeletion(platform, record);
    case 'marker':
      await platform.table.remove(record);
  }
}
