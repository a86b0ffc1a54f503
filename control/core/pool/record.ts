import type { Platform } from '../../platform/platform.ts';
import { jobType, noFields } from '../../platform/queue.ts';
import type { Draft, Stored } from '../../platform/table/item.ts';
import type { TaskRef } from '../daemons/task.ts';
import { newLaunch } from '../tasks/launches.ts';

export const tendPoolJob = jobType('tend-pool', noFields);

export const POOL_PARTITION = 'pool';

/** The pool has as many of these numbered records as its size, so racing refills cannot overfill it. */
export interface PooledTask extends Stored {
  kind: 'seat';
  /** It has an address once its daemon has answered. */
  task: TaskRef;
  taskDefinitionArn: string;
  since: number;
}

/** A record whose task is yet to be launched. Writing it over another lets that one's task go. */
export function unlaunchedTask(
  { settings }: Platform,
  { sk, version }: Pick<Draft<PooledTask>, 'sk' | 'version'>,
): Draft<PooledTask> {
  const { taskDefinitionArn } = settings;
  return { pk: POOL_PARTITION, sk, version, kind: 'seat', task: newLaunch(), taskDefinitionArn, since: Date.now() };
}
