import { sandboxKey } from '../control/core/sandboxes/record.ts';
import { readSandbox } from '../control/core/sandboxes/store.ts';
import { newLaunch } from '../control/core/tasks/launches.ts';
import type { ClusterTask } from '../local/ecs/cluster.ts';
import { DAEMON_ENV } from '../protocol/task.ts';
import { begin, type SandboxModel } from './model.ts';
import type { Kind } from './program.ts';
import type { Random } from './random.ts';
import type { Rig } from './rig.ts';

const STORM_MS = 1000;

/** Calls that stand between two writes of a sandbox's record, where a death leaves the most behind. */
const DELICATE_CALLS = ['RunTask', 'StopTask', 'DeleteObjects', 'DeleteItem', 'PutItem', 'CopyObject'];

/** Gives false if it finds nobody to strike. */
type Strike = (rig: Rig, random: Random) => Promise<boolean> | boolean;

export async function taskOf({ observer, deployment }: Rig, { id }: SandboxModel): Promise<ClusterTask | undefined> {
  const arn = (await readSandbox(observer, sandboxKey({ tenant: 'default', id })))?.task?.arn;
  return deployment.cluster.live.find((task) => task.taskArn === arn && task.process);
}

function killOne(kind: Kind): Strike {
  return ({ fleet }, random) => {
    const targets = fleet.targets.filter((program) => program.kind === kind);
    if (targets.length > 0) fleet.kill(random.pick(targets));
    return targets.length > 0;
  };
}

export const STRIKES = {
  gateway: killOne('gateway'),
  api: killOne('api'),
  jobs: killOne('jobs'),

  ambush({ aws }, random) {
    aws.ambushes.add(random.pick(DELICATE_CALLS));
    return true;
  },

  async daemon(rig, random) {
    const sandbox = random.pick(rig.mortal);
    const task = await taskOf(rig, sandbox);
    if (!task) return false;
    const kill = begin();
    sandbox.kills.push(kill);
    await task.process?.kill();
    kill.ended = performance.now();
    rig.report.count('Strikes', 'daemon killed');
    return true;
  },

  /** With SIGTERM a daemon has time to save, so the model forgives no loss. */
  async retirement(rig, random) {
    const task = await taskOf(rig, random.pick(rig.mortal));
    if (!task) return false;
    await rig.deployment.cluster.stop(task, 'ECS is retiring the task', 'TerminationNotice');
    rig.report.count('Strikes', 'task retired');
    return true;
  },

  /** What a RunTask leaves that takes effect after its launch was given up. */
  async stray({ observer, report }) {
    const nonsense = '0'.repeat(64);
    await observer.cluster.run(newLaunch().launchId, {
      [DAEMON_ENV.tokenHash]: nonsense,
      [DAEMON_ENV.proof]: nonsense,
    });
    report.count('Strikes', 'stray task');
    return true;
  },

  storm({ aws, report }) {
    aws.stormEndsAt = Date.now() + STORM_MS;
    report.count('Strikes', 'throttling storm');
    return true;
  },

  blackout({ wire, report }) {
    wire.cutAll();
    report.count('Strikes', 'all connections cut');
    return true;
  },
} satisfies Record<string, Strike>;

/** How many of each a deck has. */
export const STRIKE_DECK: Record<keyof typeof STRIKES, number> = {
  gateway: 1,
  api: 1,
  jobs: 1,
  ambush: 2,
  daemon: 2,
  retirement: 1,
  stray: 1,
  storm: 1,
  blackout: 1,
};
