import * as z from 'zod';
import { announceStatus } from '../../ai/chat/socket/status.ts';
import { followMeeting } from '../../ai/meetings/job.ts';
import { followTurns } from '../../core/outbox/follow.ts';
import type { PooledTask } from '../../core/pool/record.ts';
import { tendPool, tendPooledTask } from '../../core/pool/tend.ts';
import { announceStart } from '../../core/sandboxes/announce.ts';
import { hasDaemon, type SandboxRecord } from '../../core/sandboxes/record.ts';
import { settle } from '../../core/sandboxes/step.ts';
import { checkTask } from '../../core/sandboxes/stop.ts';
import { isLaunchId, type Launch, launchKey } from '../../core/tasks/launches.ts';
import { stopOrphans } from '../../core/tasks/orphans.ts';
import type { Platform } from '../../platform/platform.ts';
import { job } from '../../platform/queue.ts';
import { deliver } from '../../tenants/webhooks/deliver.ts';
import { followRun } from '../../workspace/runs/pipeline/follow.ts';
import { sweep, sweepShard } from './sweep.ts';

const taskEvent = z.object({
  'detail-type': z.literal('ECS Task State Change'),
  detail: z.object({ startedBy: z.string().default(''), lastStatus: z.string(), desiredStatus: z.string() }),
});

/** How long an event's job stays with a start, or with a task that is stopping. */
const FOLLOW_MS = 5000;

/** Runs one message of the queue. One that cannot be read throws, and so ends in the dead-letter queue. */
export async function runJob(platform: Platform, message: unknown): Promise<void> {
  const event = taskEvent.safeParse(message);
  if (event.success) return onTaskEvent(platform, event.data.detail);
  const work = job.parse(message);
  switch (work.type) {
    case 'sweep':
      return sweep(platform);
    case 'sweep-shard':
      // After a backlog, later sweeps are already in the queue.
      return Date.now() - work.sentAt > platform.recheckMs ? undefined : sweepShard(platform, work.shard);
    case 'tend-pool':
      return tendPool(platform);
    case 'follow-run':
      return followRun(platform, work.tenant, work.id);
    case 'follow-meeting':
      return followMeeting(platform, work.tenant, work.id);
    case 'announce-start':
      return announceStart(platform, work);
    case 'announce-status':
      return announceStatus(platform, work.tenant, work.provider);
    case 'follow-outbox':
      return followTurns(platform, work);
    case 'deliver':
      return deliver(platform, work.id);
    case 'stop-orphans':
      return stopOrphans(platform);
  }
}

/** An event only says where to look. What is done follows from the table and from ECS, so order and repeats do not matter. */
async function onTaskEvent(
  platform: Platform,
  { startedBy, lastStatus, desiredStatus }: z.output<typeof taskEvent>['detail'],
): Promise<void> {
  const ending = desiredStatus === 'STOPPED' || lastStatus === 'STOPPED';
  if (!isLaunchId(startedBy) || (!ending && lastStatus !== 'RUNNING')) return;
  const launch = await platform.table.get<Launch>(launchKey(startedBy));
  const owner = launch && (await platform.table.get<SandboxRecord | PooledTask>(launch.owner));
  if (owner?.task?.launchId !== startedBy) return;
  if (owner.kind === 'seat') return tendPooledTask(platform, owner);
  await settle(platform, ending && hasDaemon(owner) ? await checkTask(platform, owner) : owner, Date.now() + FOLLOW_MS);
}
