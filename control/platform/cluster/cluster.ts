import type { Task as EcsTask, RunTaskCommandInput } from '@aws-sdk/client-ecs';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../../../protocol/errors.ts';
import { CONTAINER_NAME } from '../../../protocol/task.ts';
import { type Machine, taskSize } from '../../../protocol/task-size.ts';
import type * as Ecs from '../aws/ecs.ts';
import type { Service } from '../aws/service.ts';
import { isNamed, isTransient } from '../aws-errors.ts';
import type { Settings } from '../settings.ts';
import { taskDefinitionOf } from './images.ts';

export interface TaskStatus {
  /** ECS has no such task: it is long gone, or too new to show. */
  missing: boolean;
  /** It is stopping, or has stopped. */
  ending: boolean;
  /** Nothing of it can run any more. */
  gone: boolean;
  /** Only while it runs. */
  address?: string;
  /** Why it ends. */
  reason: string;
}

/** `busy` may have started a task, which the same launch id finds again; the other two have not. */
export type RunResult = { arn: string } | { fault: 'busy' | 'refused' | 'invalid'; reason: string };

export interface ListedTask {
  arn: string;
  startedBy: string;
  createdAt: number;
  stopped: boolean;
}

/** The ECS cluster, in the control plane's terms. */
export class Cluster {
  readonly #ecs: Service<typeof Ecs>;
  readonly #settings: Settings;
  readonly #looks = new LRUCache<string, Promise<TaskStatus>>({ max: 1000 });

  constructor(ecs: Service<typeof Ecs>, settings: Settings) {
    this.#ecs = ecs;
    this.#settings = settings;
  }

  /** One launch id gives one task, however often it is run. */
  async run(launchId: string, env: Record<string, string>, { image, size }: Machine = {}): Promise<RunResult> {
    const { client, RunTaskCommand } = await this.#ecs();
    const { clusterArn, subnetIds, securityGroupIds } = this.#settings;
    const environment = Object.entries(env).map(([name, value]) => ({ name, value }));
    const sized = size && taskSize(size);
    const input: Omit<RunTaskCommandInput, 'taskDefinition'> = {
      cluster: clusterArn,
      launchType: 'FARGATE',
      startedBy: launchId,
      clientToken: launchId,
      networkConfiguration: {
        awsvpcConfiguration: { subnets: subnetIds, securityGroups: securityGroupIds, assignPublicIp: 'DISABLED' },
      },
      overrides: {
        containerOverrides: [{ name: CONTAINER_NAME, environment }],
        ...(sized && { cpu: String(sized.cpu), memory: String(sized.memoryMiB) }),
      },
    };
    try {
      // A deployment may have dropped the sandbox's image.
      const command = new RunTaskCommand({ ...input, taskDefinition: taskDefinitionOf(this.#settings, image) });
      const { tasks, failures } = await client.send(command);
      const arn = tasks?.[0]?.taskArn;
      if (arn) return { arn };
      const reason = [failures?.[0]?.reason, failures?.[0]?.detail].filter(Boolean).join(': ');
      return { fault: 'refused', reason: reason || 'ECS started no task' };
    } catch (error) {
      return { fault: faultOf(error), reason: messageOf(error) };
    }
  }

  /**
   * ECS gives a whole account 20 of these a second, and callers ask in loops. So an answer, or a failure, stands for
   * `taskPollSeconds`. ECS is eventually consistent, so every caller already allows for an old one.
   */
  describe(arn: string): Promise<TaskStatus> {
    const ttl = Math.ceil(this.#settings.taskPollSeconds * 1000);
    const known = this.#looks.get(arn);
    if (known) return known;
    const look = this.#look(arn);
    if (ttl > 0) this.#looks.set(arn, look, { ttl });
    return look;
  }

  async #look(arn: string): Promise<TaskStatus> {
    const [task] = await this.#describe([arn]);
    if (!task) return { missing: true, ending: true, gone: true, reason: 'ECS no longer knows the task' };
    const gone = ['DEPROVISIONING', 'STOPPED', 'DELETED'].includes(task.lastStatus ?? '');
    const ending = gone || task.desiredStatus === 'STOPPED';
    const details = task.attachments?.flatMap((attachment) => attachment.details ?? []);
    const address = details?.find((detail) => detail.name === 'privateIPv4Address')?.value;
    const container = task.containers?.find((each) => each.name === CONTAINER_NAME);
    const exit = container?.exitCode === undefined ? undefined : `exit code ${container.exitCode}`;
    const reason = [task.stoppedReason, container?.reason, exit].filter(Boolean).join('; ') || 'ECS gave no reason';
    return {
      missing: false,
      ending,
      gone,
      reason,
      address: task.lastStatus === 'RUNNING' && !ending ? address : undefined,
    };
  }

  async stop(arn: string, reason: string): Promise<void> {
    const { client, StopTaskCommand } = await this.#ecs();
    try {
      await client.send(new StopTaskCommand({ cluster: this.#settings.clusterArn, task: arn, reason }));
    } catch (error) {
      if (!isNamed(error, 'InvalidParameterException') || !/not found/i.test(messageOf(error))) throw error;
    }
    // An answer from before would have its caller stop the task again and again.
    this.#looks.delete(arn);
  }

  async startedBy(launchId: string): Promise<string[]> {
    const { client, ListTasksCommand } = await this.#ecs();
    const command = new ListTasksCommand({ cluster: this.#settings.clusterArn, startedBy: launchId });
    return (await client.send(command)).taskArns ?? [];
  }

  /** Every task that is meant to be in one state, a hundred at a time. */
  async *list(desiredStatus: 'RUNNING' | 'STOPPED'): AsyncGenerator<ListedTask[]> {
    const { client, ListTasksCommand } = await this.#ecs();
    let nextToken: string | undefined;
    do {
      const page = await client.send(
        new ListTasksCommand({ cluster: this.#settings.clusterArn, desiredStatus, nextToken }),
      );
      nextToken = page.nextToken;
      if (!page.taskArns?.length) continue;
      yield (await this.#describe(page.taskArns)).map((task) => ({
        arn: String(task.taskArn),
        startedBy: task.startedBy ?? '',
        createdAt: task.createdAt?.getTime() ?? Date.now(),
        stopped: task.lastStatus === 'STOPPED',
      }));
    } while (nextToken);
  }

  async #describe(arns: string[]): Promise<EcsTask[]> {
    const { client, DescribeTasksCommand } = await this.#ecs();
    const command = new DescribeTasksCommand({ cluster: this.#settings.clusterArn, tasks: arns });
    const { tasks = [], failures = [] } = await client.send(command);
    // Any other failure says nothing about the task, and must not be taken for its loss.
    const failure = failures.find((each) => each.reason !== 'MISSING');
    if (failure) throw new Error(`ECS could not describe ${failure.arn}: ${failure.reason}`);
    return tasks;
  }
}

function faultOf(error: unknown): 'busy' | 'refused' | 'invalid' {
  // A deployment deregisters the old revision, which a handler from before it still names. A newer one takes over.
  if (isTransient(error) || /TaskDefinition is inactive/i.test(messageOf(error))) return 'busy';
  // A deployment between two tries changes the request, and so needs a new launch id.
  return isNamed(error, 'ConflictException') ? 'refused' : 'invalid';
}
