import { randomInt } from 'node:crypto';
import type { Platform } from '../../platform/platform.ts';
import type { Key } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';
import { isLive, type TaskRef } from '../daemons/task.ts';
import { transferLaunch } from '../tasks/launches.ts';
import { POOL_PARTITION, type PooledTask, tendPoolJob, unlaunchedTask } from './record.ts';

/** On one machine a refill would compete with the sandbox's first command. On AWS it is nothing beside a task's start. */
const REFILL_DELAY_SECONDS = 1;

/** Other doors claim tasks too, so an older list would mostly be wrong. */
const LIST_FRESH_MS = 10_000;

/** The ready tasks that this door saw last, less those that it has tried since. */
const lastSeen = (): { pool: PooledTask[]; at: number } => ({ pool: [], at: 0 });

/** Takes a ready task of the present image for `owner`, if there is one. One conditional write decides who gets it. */
export async function claimPooledTask(platform: Platform, owner: Key): Promise<TaskRef | undefined> {
  const { settings, table } = platform;
  if (settings.poolSize === 0) return undefined;
  const seen = platform.remember(lastSeen);
  const guessed = Date.now() - seen.at < LIST_FRESH_MS ? await claimOneOf(platform, seen.pool, owner) : undefined;
  if (guessed) return guessed;

  const pool = await table.all<PooledTask>(POOL_PARTITION);
  const ready = pool.filter((pooled) => isLive(pooled.task) && pooled.taskDefinitionArn === settings.taskDefinitionArn);
  Object.assign(seen, { pool: ready, at: Date.now() });
  while (ready.length > 0) {
    const task = await claimOneOf(platform, ready, owner);
    if (task) return task;
  }
  return undefined;
}

/** Takes one task off the list, and gives it unless its record has changed. */
async function claimOneOf(platform: Platform, pool: PooledTask[], owner: Key): Promise<TaskRef | undefined> {
  const { table, queue, log } = platform;
  const [pooled] = pool.splice(randomInt(pool.length || 1), 1);
  if (!pooled || !(await table.swap<PooledTask>(unlaunchedTask(platform, pooled)))) return undefined;
  await together([
    transferLaunch(platform, pooled.task.launchId, owner),
    queue
      .sendAfter(REFILL_DELAY_SECONDS, tendPoolJob({}))
      .catch((error: Error) => log.warn('The pool waits for the sweep to refill it', { error })),
  ]);
  return pooled.task;
}
