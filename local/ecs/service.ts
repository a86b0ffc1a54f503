import { basename } from 'node:path';
import { LRUCache } from 'lru-cache';
import * as z from 'zod';
import { CONTAINER_NAME } from '../../protocol/task.ts';
import { memorySizesFor, taskSize } from '../../protocol/task-size.ts';
import type { AwsService } from '../aws/endpoint.ts';
import { jsonService, operation } from '../aws/json-service.ts';
import { AwsError } from '../aws/service.ts';
import type { Cluster } from './cluster.ts';
import { describeTask, type Overrides, type TaskRecord } from './task-record.ts';

const MAX_OVERRIDES_CHARACTERS = 8192;
const MAX_PAGE = 100;
const NO_CAPACITY = 'Capacity is unavailable at this time. Please try again later or in a different availability zone';

const variable = z.strictObject({ name: z.string(), value: z.string() });
const containerOverride = z.strictObject({
  name: z.literal(CONTAINER_NAME),
  environment: z.array(variable).optional(),
});
const units = z.string().regex(/^\d+$/);
const startedBy = z.string().regex(/^[\w/-]{1,128}$/);

/** Parameters that only concern AWS, such as tags, pass unread. */
const runTask = z.looseObject({
  taskDefinition: z.string(),
  count: z.int().min(1).max(10).default(1),
  clientToken: z
    .string()
    .regex(/^[!-~]{1,64}$/)
    .optional(),
  startedBy: startedBy.optional(),
  group: z.string().optional(),
  networkConfiguration: z.object({
    awsvpcConfiguration: z.strictObject({
      subnets: z.array(z.string()).min(1).max(16),
      securityGroups: z.array(z.string()).max(5).optional(),
      assignPublicIp: z.enum(['ENABLED', 'DISABLED']).optional(),
    }),
  }),
  overrides: z
    .strictObject({
      containerOverrides: z.array(containerOverride).max(1).optional(),
      cpu: units.optional(),
      memory: units.optional(),
    })
    .refine(
      (overrides) => JSON.stringify(overrides).length <= MAX_OVERRIDES_CHARACTERS,
      `Container Overrides length must be at most ${MAX_OVERRIDES_CHARACTERS}`,
    )
    .default({}),
});

const listTasks = z
  .strictObject({
    startedBy: startedBy.optional(),
    desiredStatus: z.enum(['RUNNING', 'PENDING', 'STOPPED']).optional(),
    family: z.string().optional(),
    maxResults: z.int().min(1).max(MAX_PAGE).default(MAX_PAGE),
    nextToken: z.string().default(''),
  })
  .refine((input) => !input.startedBy || !(input.family || input.desiredStatus), 'startedBy must be the only filter');

const describeTasks = z.strictObject({ tasks: z.array(z.string()).min(1).max(MAX_PAGE) });
const stopTask = z.strictObject({ task: z.string(), reason: z.string().max(255).default('Task stopped by user') });

/** Any revision of any of the task definitions' families starts the same daemon. */
export function ecsService(cluster: Cluster, definitions: string[]): AwsService {
  const requests = new LRUCache<string, { input: string; tasks: TaskRecord[] }>({ max: 100_000, ttl: 86_400_000 });
  const familyOf = (definition: string): string => basename(definition).replace(/:\d+$/, '');

  const RunTask = operation(runTask, (input) => {
    const { faults } = cluster;
    if (faults.throttles > 0 && faults.throttles--) throw service.throttled;
    if (!definitions.map(familyOf).includes(familyOf(input.taskDefinition)))
      throw new AwsError(400, 'ClientException', 'TaskDefinition not found.');
    checkSize(input.overrides);

    const earlier = requests.get(input.clientToken ?? '');
    if (earlier && earlier.input !== JSON.stringify(input))
      throw new AwsError(400, 'ConflictException', 'The RunTask request could not be processed due to conflicts.', {
        resourceIds: earlier.tasks.map(({ taskArn }) => taskArn),
      });
    if (earlier)
      return { tasks: earlier.tasks.map((task) => describeTask(cluster.find(task.taskArn) ?? task)), failures: [] };
    if (faults.capacityFailures > 0 && faults.capacityFailures--)
      return { tasks: [], failures: [{ reason: NO_CAPACITY }] };

    const { taskDefinition, startedBy, group, overrides, count } = input;
    const tasks = Array.from({ length: count }, () =>
      cluster.run({ taskDefinitionArn: taskDefinition, startedBy, group, overrides }),
    );
    if (input.clientToken) requests.set(input.clientToken, { input: JSON.stringify(input), tasks });
    return { tasks: tasks.map(describeTask), failures: [] };
  });

  const DescribeTasks = operation(describeTasks, ({ tasks }) => ({
    tasks: tasks.flatMap((arn) => cluster.find(arn) ?? []).map(describeTask),
    failures: tasks.filter((arn) => !cluster.find(arn)).map((arn) => ({ arn, reason: 'MISSING' })),
  }));

  const ListTasks = operation(listTasks, ({ startedBy, family, desiredStatus = 'RUNNING', maxResults, nextToken }) => {
    const arns = cluster.tasks
      .filter((task) => task.desiredStatus === desiredStatus && (!startedBy || task.startedBy === startedBy))
      .filter((task) => (!family || familyOf(task.taskDefinitionArn) === family) && task.taskArn > nextToken)
      .map(({ taskArn }) => taskArn)
      .sort();
    return {
      taskArns: arns.slice(0, maxResults),
      nextToken: arns.length > maxResults ? arns[maxResults - 1] : undefined,
    };
  });

  const StopTask = operation(stopTask, ({ task: arn, reason }) => {
    const task = cluster.find(arn);
    if (!task) throw new AwsError(400, 'InvalidParameterException', 'The referenced task was not found.');
    void cluster.stop(task, reason);
    return { task: describeTask(task) };
  });

  const operations = Object.entries({ RunTask, DescribeTasks, ListTasks, StopTask }).map(([name, run]) => [
    name,
    ({ cluster: given, ...input }: Record<string, unknown>): unknown => {
      if (given !== cluster.arn && given !== basename(cluster.arn))
        throw new AwsError(400, 'ClusterNotFoundException', 'Cluster not found.');
      return run(input);
    },
  ]);
  const service = jsonService({
    name: 'ecs',
    operations: Object.fromEntries(operations),
    resourceOf: (input) => ({ cluster: input.cluster, taskDefinition: input.taskDefinition }),
  });
  return service;
}

/** What is not overridden is the task definition's. The pair is checked, and then nothing enforces it. */
function checkSize(overrides: Overrides): void {
  const { cpu = taskSize({}).cpu, memory = taskSize({}).memoryMiB } = overrides;
  if (memorySizesFor(Number(cpu)).includes(Number(memory))) return;
  const message = `No Fargate configuration exists for given values: ${cpu} CPU, ${memory} memory.`;
  throw new AwsError(400, 'InvalidParameterException', message);
}
