import { setTimeout as sleep } from 'node:timers/promises';
import { drainDeployment } from '../control/app/jobs/drain.ts';
import type { Platform } from '../control/platform/platform.ts';
import { backoffMs } from '../protocol/backoff.ts';
import type { Cluster } from './ecs/cluster.ts';

/** A pass waits 20 s for saves under way, so this allows minutes for a long save and seconds for one that fails. */
const MAX_FRUITLESS_PASSES = 8;

/** Puts every sandbox to sleep. If some will not go, it stops their tasks, which try one last save, and throws. */
export async function drain(platform: Platform, cluster: Cluster): Promise<void> {
  let fewest = Number.POSITIVE_INFINITY;
  let cause: unknown;

  for (let fruitless = 0; fruitless < MAX_FRUITLESS_PASSES; fruitless++) {
    try {
      const { remaining } = await drainDeployment(platform);
      if (remaining === 0) return;
      if (remaining < fewest) [fewest, fruitless] = [remaining, 0];
    } catch (error) {
      cause = error;
    }
    await sleep(backoffMs(fruitless, { firstMs: 25 }));
  }

  await Promise.all(cluster.live.map((task) => cluster.stop(task, 'The local server is closing')));
  throw new Error('Some sandboxes could not be put to sleep. Each will wake from its last save.', { cause });
}
