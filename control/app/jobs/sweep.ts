import { randomInt } from 'node:crypto';
import pMap from 'p-map';
import * as z from 'zod';
import { tendPoolJob } from '../../core/pool/record.ts';
import { isRunning, type SandboxRecord } from '../../core/sandboxes/record.ts';
import { stopOrphansJob } from '../../core/tasks/orphans.ts';
import { type Feature, featuresOf, handleJob } from '../../http/feature.ts';
import type { Platform } from '../../platform/platform.ts';
import { jobType, noFields } from '../../platform/queue.ts';
import { SWEEP_SHARDS } from '../../platform/table/definition.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';

/** 10,000 running sandboxes are 625 to a shard, which this many at once get through in time even if none answers. */
const CONCURRENCY = 32;

/** No new record is taken up after this, so that a shard ends within the minute. */
const SHARD_BUDGET_MS = 45_000;

/** With this many due in each shard, one job still takes them all up in four rounds. */
const QUIET_SHARD = 8;

export const SHARDS = Array.from({ length: SWEEP_SHARDS }, (_, shard) => shard);

const sweepShardJob = jobType('sweep-shard', z.object({ shard: z.int(), sentAt: z.number() }));

/** Gives each busy shard a job of its own, and sees to the quiet ones itself, so that a small deployment needs one job. */
export async function sweep(platform: Platform): Promise<void> {
  const { table, queue, settings, recheckMs } = platform;
  const sentAt = Date.now();
  const due = await Promise.all(SHARDS.map((shard) => table.due(shard, sentAt, QUIET_SHARD + 1)));
  const isBusy = (keys: Key[] = []): boolean => keys.length > QUIET_SHARD;
  const jobs = SHARDS.filter((shard) => isBusy(due[shard])).map((shard) => sweepShardJob({ shard, sentAt }));
  // Listing every task, or looking for the tasks of a pool that should have none, can wait for the recheck period.
  const recheck = sentAt % recheckMs < settings.sweepSeconds * 1000;
  if (recheck) jobs.push(stopOrphansJob({}));
  if (recheck || settings.poolSize > 0) jobs.push(tendPoolJob({}));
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
        const record = await platform.table.get(key);
        if (record?.kind === 'sandbox' && isRunning(record as SandboxRecord)) running++;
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

async function reconcile(platform: Platform, record: Stored | undefined): Promise<void> {
  if (record?.dueAt === undefined || record.dueAt > Date.now()) return;
  const handle = await featuresOf(platform).find(({ due }) => due?.[record.kind]);
  await handle?.(platform, record as never);
}

export const feature: Feature = {
  jobs: [
    handleJob(jobType('sweep', noFields), sweep),
    handleJob(sweepShardJob, async (platform, { shard, sentAt }) => {
      // After a backlog, later sweeps are already in the queue.
      if (Date.now() - sentAt <= platform.recheckMs) await sweepShard(platform, shard);
    }),
  ],
};
