import { randomUUID } from 'node:crypto';
import { ECS, paginateListTasks } from '@aws-sdk/client-ecs';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { startStandIns } from '../../local/stand-ins.ts';
import { DAEMON_ENV, DAEMON_PORT } from '../../protocol/task.ts';
import { temporaryFolder } from '../support/folders.ts';
import { clientOf, useStandIns } from './stand-ins.ts';

const standIns = useStandIns();
const cluster = 'sandgate';
const environment = [DAEMON_ENV.proof, DAEMON_ENV.tokenHash].map((name) => ({ name, value: 'ab'.repeat(32) }));
const events = [];
let ecs: ECS;
let defaults: object;

beforeAll(() => {
  ecs = clientOf(ECS, standIns);
  defaults = { ...standIns.cluster.faults };
  standIns.queue.consume(async ({ Records }) => events.push(...Records.map(({ body }) => JSON.parse(body))));
});

afterEach(async () => {
  Object.assign(standIns.cluster.faults, defaults);
  await Promise.all(standIns.cluster.live.map((task) => standIns.cluster.lose(task)));
});

function runInput(more = {}) {
  return {
    cluster,
    taskDefinition: standIns.settings.taskDefinitionArn,
    networkConfiguration: { awsvpcConfiguration: { subnets: ['subnet-local'] } },
    overrides: { containerOverrides: [{ name: 'sandbox', environment }] },
    ...more,
  };
}

async function run(more = {}) {
  return (await ecs.runTask(runInput(more))).tasks[0].taskArn;
}

function reach(arn: string, status: string) {
  return vi.waitFor(async () => {
    const [task] = (await ecs.describeTasks({ cluster, tasks: [arn] })).tasks;
    expect(task.lastStatus).toBe(status);
    return task;
  }, 60_000);
}

const hello = (task) =>
  fetch(`http://${task.attachments[0].details[0].value}:${DAEMON_PORT}/hello?nonce=${'a'.repeat(32)}`);
const eventsOf = (arn: string) => events.filter(({ detail }) => detail.taskArn === arn).map(({ detail }) => detail);

test('a size is checked as Fargate does', async () => {
  const sized = (size) => run({ overrides: { containerOverrides: [{ name: 'sandbox', environment }], ...size } });
  expect((await reach(await sized({ cpu: '256', memory: '512' }), 'RUNNING')).overrides.memory).toBe('512');
  for (const size of [{ cpu: '256', memory: '4096' }, { cpu: '300', memory: '512' }, { cpu: '4096' }])
    await expect(sized(size)).rejects.toThrow('No Fargate configuration exists');
});

test('a task serves the daemon at its own address, until it is stopped', async () => {
  const { tasks } = await ecs.runTask(runInput());
  expect(tasks).toMatchObject([{ lastStatus: 'PROVISIONING', attachments: [{ details: [] }] }]);
  const arn = tasks[0].taskArn;
  const running = await reach(arn, 'RUNNING');
  expect((await hello(running)).status).toBe(204);

  expect((await ecs.stopTask({ cluster, task: arn, reason: 'Done' })).task.desiredStatus).toBe('STOPPED');
  expect(await reach(arn, 'STOPPED')).toMatchObject({
    stopCode: 'UserInitiated',
    stoppedReason: 'Done',
    containers: [{ exitCode: 0 }],
  });
  await expect(hello(running)).rejects.toThrow('fetch failed');
  await expect
    .poll(() => eventsOf(arn).map((each) => `${each.version} ${each.lastStatus} ${each.desiredStatus}`), {
      timeout: 30_000,
    })
    .toEqual(['1 PROVISIONING RUNNING', '2 RUNNING RUNNING', '3 RUNNING STOPPED', '4 STOPPED STOPPED']);
});

test('a task that is stopped as it starts does not wait out the stop timeout', async () => {
  standIns.cluster.faults.stopTimeoutMs = 3_600_000;
  for (const startDelayMs of [0, 3_600_000]) {
    standIns.cluster.faults.startDelayMs = startDelayMs;
    const task = await run();
    await ecs.stopTask({ cluster, task });
    expect((await reach(task, 'STOPPED')).stopCode).toBe('UserInitiated');
  }
});

test('a client token gives one task, and conflicts with another request', async () => {
  standIns.cluster.faults.startDelayMs = 3_600_000;
  const clientToken = randomUUID();
  const arns = await Promise.all([run({ clientToken }), run({ clientToken })]);
  expect(standIns.cluster.live.map(({ taskArn }) => taskArn)).toEqual([...new Set(arns)]);
  await expect(run({ clientToken, startedBy: 'other' })).rejects.toMatchObject({
    name: 'ConflictException',
    resourceIds: [arns[0]],
  });
});

test('tasks are listed in pages, by starter and by desired status', async () => {
  standIns.cluster.faults.startDelayMs = 3_600_000;
  const [stopped, ...mine] = await Promise.all([1, 2, 3, 4].map(() => run({ startedBy: 'mine' })));
  await run({ startedBy: 'other' });
  await ecs.stopTask({ cluster, task: stopped });

  const pages = [];
  for await (const page of paginateListTasks({ client: ecs, pageSize: 2 }, { cluster, startedBy: 'mine' }))
    pages.push(page.taskArns);
  expect(pages).toHaveLength(2);
  expect(pages.flat().toSorted()).toEqual(mine.toSorted());
  expect((await ecs.listTasks({ cluster, desiredStatus: 'STOPPED' })).taskArns).toContain(stopped);
});

test('bad requests get the errors of ECS', async () => {
  const big = { containerOverrides: [{ name: 'sandbox', environment: [{ name: 'A', value: 'x'.repeat(8192) }] }] };
  await expect(run({ overrides: big })).rejects.toThrow('at most 8192');
  await expect(run({ startedBy: 'a b' })).rejects.toMatchObject({ name: 'InvalidParameterException' });
  await expect(ecs.listTasks({ cluster, startedBy: 'a', desiredStatus: 'STOPPED' })).rejects.toThrow('only filter');
  const awsvpcConfiguration = { subnets: ['subnet-local'], securityGroups: [...'abcdef'] };
  await expect(run({ networkConfiguration: { awsvpcConfiguration } })).rejects.toThrow('securityGroups');
  await expect(run({ cluster: 'other' })).rejects.toMatchObject({ name: 'ClusterNotFoundException' });
  await expect(ecs.stopTask({ cluster, task: 'absent' })).rejects.toThrow('not found');
  await expect(ecs.describeTasks({ cluster, tasks: Array(101).fill('a') })).rejects.toThrow('100');
  expect((await ecs.describeTasks({ cluster, tasks: ['a'] })).failures).toEqual([{ arn: 'a', reason: 'MISSING' }]);
});

test('it can throttle, lack capacity, fail a start and lose a task', async () => {
  Object.assign(standIns.cluster.faults, { throttles: 1, capacityFailures: 1, failedStarts: 1 });
  await expect(run()).rejects.toMatchObject({ name: 'ThrottlingException' });
  expect(await ecs.runTask(runInput())).toMatchObject({ tasks: [], failures: [{ reason: /^Capacity/ }] });
  expect((await reach(await run(), 'STOPPED')).stopCode).toBe('TaskFailedToStart');

  standIns.cluster.faults.events = 'disordered';
  const arn = await run();
  await reach(arn, 'RUNNING');
  await standIns.cluster.lose(standIns.cluster.find(arn));
  expect(await reach(arn, 'STOPPED')).toMatchObject({ stopCode: 'TerminationNotice', containers: [{ exitCode: 137 }] });
  await expect.poll(() => eventsOf(arn), { timeout: 30_000 }).toHaveLength(7);
  const versions = eventsOf(arn).map(({ version }) => version);
  expect(versions).not.toEqual(versions.toSorted());
});

test('the next run reports the tasks that the last one left', async () => {
  const dataDir = temporaryFolder();
  const first = await startStandIns({ dataDir });
  const { tasks } = await clientOf(ECS, first).runTask(runInput({ startedBy: 'left' }));
  await first.close();

  const second = await startStandIns({ dataDir });
  const event = await new Promise((resolve) => second.queue.consume(async ({ Records }) => resolve(Records[0].body)));
  await second.close();
  expect(JSON.parse(event).detail).toMatchObject({
    taskArn: tasks[0].taskArn,
    startedBy: 'left',
    lastStatus: 'STOPPED',
  });
});
