// No task may run without an owner, though a handler can die between asking ECS for one and hearing its ARN. So the
// owner records a launch id first, a launch record leads from that id back to the owner, and ECS gets the id as the
// task's `startedBy`. The sweep stops a task whose owner no longer holds its id, and `orphans.ts` stops one that has
// no launch record at all.

import { DAEMON_ENV } from '../../../protocol/task.ts';
import type { Machine } from '../../../protocol/task-size.ts';
import type { RunResult } from '../../platform/cluster/cluster.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId, sha256 } from '../../platform/secrets.ts';
import { type Draft, type Key, keyOf, type Stored } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';
import { credentialsOf } from '../daemons/daemons.ts';
import type { TaskRef } from '../daemons/task.ts';

const LAUNCH_PREFIX = 'sandgate-';

/** A record that may own a task: a sandbox, or a place in the pool. */
export interface TaskOwner extends Stored {
  task?: TaskRef;
}

/** Leads from a task, which knows only its launch id, to the record that owns it. */
export interface Launch extends Stored {
  kind: 'launch';
  launchId: string;
  owner: Key;
  /** The last look found that the owner does not hold it. */
  disowned?: boolean;
}

export function newLaunch(): TaskRef {
  return { launchId: LAUNCH_PREFIX + randomId(16) };
}

export function isLaunchId(text: string): boolean {
  return text.startsWith(LAUNCH_PREFIX);
}

export function launchKey(launchId: string): Key {
  return { pk: `launch#${launchId}`, sk: 'launch' };
}

function draftLaunch({ recheckMs }: Platform, launchId: string, owner: Key): Draft<Launch> {
  return { ...launchKey(launchId), kind: 'launch', launchId, owner: keyOf(owner), dueAt: Date.now() + recheckMs };
}

export function transferLaunch(platform: Platform, launchId: string, owner: Key): Promise<void> {
  return platform.table.put<Launch>(draftLaunch(platform, launchId, owner));
}

/** Safe to repeat. The overrides let the daemon check a token, and give their reader no way to make one. */
export async function runTask(platform: Platform, launchId: string, owner: Key, machine?: Machine): Promise<RunResult> {
  const [{ token, proof }] = await together([
    credentialsOf(platform.secrets, launchId),
    // Only if there is none: a late repeat by the pool must not take the task back from a sandbox.
    platform.table.swap<Launch>(draftLaunch(platform, launchId, owner)),
  ]);
  return platform.cluster.run(launchId, { [DAEMON_ENV.tokenHash]: sha256(token), [DAEMON_ENV.proof]: proof }, machine);
}

/** Stops whatever the launch started. A task that ECS does not list yet is left to the search for orphans. */
export async function endLaunch({ cluster, table }: Platform, task: TaskRef, reason: string): Promise<void> {
  const arns = task.arn ? [task.arn] : await cluster.startedBy(task.launchId);
  await Promise.all(arns.map((arn) => cluster.stop(arn, reason)));
  await table.remove(launchKey(task.launchId));
}

/** It takes two looks to end a task: at the first, it may be passing from the pool to a sandbox. */
export async function reconcileLaunch(platform: Platform, launch: Launch): Promise<void> {
  const owner = await platform.table.get<TaskOwner>(launch.owner);
  const disowned = owner?.task?.launchId !== launch.launchId;
  if (disowned && launch.disowned) return endLaunch(platform, launch, 'Its owner let it go');
  await platform.table.swap<Launch>({ ...launch, disowned, dueAt: Date.now() + (disowned ? 0 : platform.recheckMs) });
}
