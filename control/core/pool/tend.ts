import pMap from 'p-map';
import { controlRoutes } from '../../../protocol/daemon-control.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Key } from '../../platform/table/item.ts';
import { mark, markedAt } from '../../platform/table/markers.ts';
import { pause } from '../../platform/time.ts';
import { daemonsOf, isUnavailable } from '../daemons/daemons.ts';
import { isLive, type LiveTask } from '../daemons/task.ts';
import { endLaunch, runTask } from '../tasks/launches.ts';
import { POOL_PARTITION, type PooledTask, unlaunchedTask } from './record.ts';

/** How long a daemon gets to listen once ECS says that its task runs. */
const BOOT_WAIT_MS = 5000;

/** A stack that is being deleted must not refill its pool, or its cluster could never go. */
const CLOSURE_MS = 3_600_000;

function closureKey({ settings }: Platform): Key {
  return { pk: 'pool-closures', sk: settings.clusterArn };
}

export function closePool(platform: Platform): Promise<void> {
  return mark(platform.table, closureKey(platform), CLOSURE_MS);
}

/** Brings the pool to its size, with ready tasks of the present image. */
export async function tendPool(platform: Platform): Promise<void> {
  const { table, settings } = platform;
  const size = settings.poolSize === 0 || (await markedAt(table, closureKey(platform))) ? 0 : settings.poolSize;
  const pool = await shrinkPool(platform, size);
  const numbers = Array.from({ length: size }, (_, number) => String(number));
  await pMap(
    numbers,
    async (sk) => {
      const pooled =
        pool.find((each) => each.sk === sk) ?? (await table.swap<PooledTask>(unlaunchedTask(platform, { sk })));
      if (pooled) await tendPooledTask(platform, pooled);
    },
    { concurrency: 10, stopOnError: false },
  );
}

/** Gives the tasks that remain. */
export async function shrinkPool(platform: Platform, size: number): Promise<PooledTask[]> {
  const pool = await platform.table.all<PooledTask>(POOL_PARTITION);
  for (const pooled of pool.filter(({ sk }) => Number(sk) >= size)) {
    // Finding the record gone would not tell whether its task was claimed first.
    const vacant = await vacate(platform, pooled, 'The pool is smaller');
    if (vacant) await platform.table.remove(vacant);
  }
  return pool.filter(({ sk }) => Number(sk) < size);
}

export async function tendPooledTask(platform: Platform, pooled: PooledTask): Promise<void> {
  const { settings, table, cluster } = platform;
  const { task } = pooled;
  if (pooled.taskDefinitionArn !== settings.taskDefinitionArn) return replace(platform, pooled, 'Its image is old');
  if (!task.arn) return fill(platform, pooled);
  if (isLive(task) && (await answers(platform, task))) return;

  const { address, missing, ending } = await cluster.describe(task.arn);
  const age = Date.now() - pooled.since;
  if (address && (await answersSoon(platform, { ...task, arn: task.arn, address }))) {
    if (!isLive(task)) await table.swap<PooledTask>({ ...pooled, task: { ...task, address } });
  } else if (isLive(task)) {
    await replace(platform, pooled, 'Its daemon stopped answering');
  } else if ((ending && !missing) || age > (missing ? platform.recheckMs : settings.startTimeoutSeconds * 1000)) {
    // The next sweep launches, so that an image that cannot start is not tried in a tight loop.
    await vacate(platform, pooled, 'It did not start');
  }
}

async function fill(platform: Platform, pooled: PooledTask): Promise<void> {
  const result = await runTask(platform, pooled.task.launchId, pooled);
  if ('arn' in result) {
    const launched = await platform.table.swap<PooledTask>({
      ...pooled,
      task: { ...pooled.task, arn: result.arn },
      since: Date.now(),
    });
    // The task's first events may have come before its ARN was recorded.
    if (launched) await tendPooledTask(platform, launched);
    return;
  }
  platform.log.warn('The pool could not launch a task', { reason: result.reason });
  if (result.fault !== 'busy') await vacate(platform, pooled, 'It did not start');
}

async function vacate(platform: Platform, pooled: PooledTask, reason: string): Promise<PooledTask | undefined> {
  const vacant = await platform.table.swap<PooledTask>(unlaunchedTask(platform, pooled));
  if (vacant) await endLaunch(platform, pooled.task, reason);
  return vacant;
}

async function replace(platform: Platform, pooled: PooledTask, reason: string): Promise<void> {
  const vacant = await vacate(platform, pooled, reason);
  if (vacant) await fill(platform, vacant);
}

async function answers(platform: Platform, task: LiveTask): Promise<boolean> {
  try {
    return (await daemonsOf(platform).call(task, controlRoutes.ping, {})).success;
  } catch (error) {
    if (isUnavailable(error)) return false;
    throw error;
  }
}

async function answersSoon(platform: Platform, task: LiveTask): Promise<boolean> {
  const since = Date.now();
  const deadline = since + BOOT_WAIT_MS;
  while (!(await answers(platform, task))) {
    if (Date.now() >= deadline) return false;
    await pause(since, deadline);
  }
  return true;
}
