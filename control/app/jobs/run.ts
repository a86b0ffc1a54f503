import * as z from 'zod';
import type { PooledTask } from '../../core/pool/record.ts';
import { tendPooledTask } from '../../core/pool/tend.ts';
import { hasDaemon, type SandboxRecord } from '../../core/sandboxes/record.ts';
import { settle } from '../../core/sandboxes/step.ts';
import { checkTask } from '../../core/sandboxes/stop.ts';
import { isLaunchId, type Launch, launchKey } from '../../core/tasks/launches.ts';
import { featuresOf } from '../../http/feature.ts';
import type { Platform } from '../../platform/platform.ts';

const taskEvent = z.object({
  'detail-type': z.literal('ECS Task State Change'),
  detail: z.object({ startedBy: z.string().default(''), lastStatus: z.string(), desiredStatus: z.string() }),
});

const anyJob = z.object({ type: z.string() });

/** How long an event's job stays with a start, or with a task that is stopping. */
const FOLLOW_MS = 5000;

/** Runs one message of the queue. One that cannot be read throws, and so ends in the dead-letter queue. */
export async function runJob(platform: Platform, message: unknown): Promise<void> {
  const event = taskEvent.safeParse(message);
  if (event.success) return onTaskEvent(platform, event.data.detail);
  const { type } = anyJob.parse(message);
  const handler = await featuresOf(platform).find(({ jobs }) => jobs?.find((each) => each.type === type));
  if (!handler) throw new Error(`No feature runs a job of the type "${type}".`);
  await handler.run(platform, message);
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
