import pMap from 'p-map';
import { closePool, shrinkPool } from '../../core/pool/tend.ts';
import { putToSleep } from '../../core/sandboxes/put-to-sleep.ts';
import { isAtRest, isSandboxKey } from '../../core/sandboxes/record.ts';
import { readSandbox } from '../../core/sandboxes/store.ts';
import { isLaunchId } from '../../core/tasks/launches.ts';
import { stopOrphans } from '../../core/tasks/orphans.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import type { Key } from '../../platform/table/item.ts';
import { SHARDS } from './sweep.ts';

const PASS_MS = 20_000;

/** Empties the pool and puts every sandbox to sleep. Those that are still saving, or failed to save, remain. */
export async function drainDeployment(platform: Platform): Promise<{ remaining: number }> {
  const deadline = Date.now() + PASS_MS;
  await shrinkPool(platform, 0);
  // Further ahead than now, in case another machine's clock is ahead of this one's.
  const due = await Promise.all(SHARDS.map((shard) => platform.table.due(shard, deadline)));
  const asleep = await pMap(
    due.flat().filter(isSandboxKey),
    (key) => Date.now() < deadline && drainSandbox(platform, key, deadline),
    {
      concurrency: 64,
    },
  );
  return { remaining: asleep.filter((done) => !done).length };
}

async function drainSandbox(platform: Platform, key: Key, deadline: number): Promise<boolean> {
  const record = await readSandbox(platform, key);
  if (!record || isAtRest(record)) return true;
  try {
    const rested = await putToSleep(
      platform,
      record,
      { cause: 'drain', operationId: randomId() },
      Date.now(),
      deadline,
    );
    return rested !== undefined && isAtRest(rested);
  } catch (error) {
    platform.log.warn('A sandbox did not go to sleep', { tenant: record.tenant, sandbox: record.sk, error });
    const now = await readSandbox(platform, key);
    return !now || isAtRest(now);
  }
}

/** One pass towards an empty cluster, which is the only kind that can be deleted. True once it is. */
export async function emptyCluster(platform: Platform): Promise<boolean> {
  await closePool(platform);
  if ((await drainDeployment(platform)).remaining > 0) return false;
  await stopOrphans(platform);
  for (const desiredStatus of ['RUNNING', 'STOPPED'] as const) {
    for await (const tasks of platform.cluster.list(desiredStatus)) {
      if (tasks.some((task) => isLaunchId(task.startedBy) && !task.stopped)) return false;
    }
  }
  return true;
}
