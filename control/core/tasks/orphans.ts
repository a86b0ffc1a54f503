import pMap from 'p-map';
import type { Platform } from '../../platform/platform.ts';
import { jobType, noFields } from '../../platform/queue.ts';
import { isLaunchId, launchKey } from './launches.ts';

export const stopOrphansJob = jobType('stop-orphans', noFields);

/** Stops the tasks that no launch record leads to. Tasks that others started in the cluster are left alone. */
export async function stopOrphans(platform: Platform): Promise<void> {
  const bornBefore = Date.now() - platform.recheckMs;
  for await (const tasks of platform.cluster.list('RUNNING')) {
    const settled = tasks.filter((task) => isLaunchId(task.startedBy) && task.createdAt < bornBefore);
    await pMap(
      settled,
      async ({ arn, startedBy }) => {
        if (await platform.table.get(launchKey(startedBy))) return;
        platform.log.warn('Stopping a task that no record owns', { arn });
        await platform.cluster.stop(arn, 'No record owns it');
      },
      { concurrency: 25 },
    );
  }
}
