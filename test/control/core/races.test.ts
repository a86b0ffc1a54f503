import { afterAll, beforeAll, expect, test } from 'vitest';
import { sweep } from '../../../control/app/jobs/sweep.ts';
import { POOL_PARTITION, unlaunchedTask } from '../../../control/core/pool/record.ts';
import { shrinkPool, tendPooledTask } from '../../../control/core/pool/tend.ts';
import { destroy } from '../../../control/core/sandboxes/destroy.ts';
import { claimAndLaunch, wake } from '../../../control/core/sandboxes/launch.ts';
import { withDaemon } from '../../../control/core/sandboxes/reach.ts';
import { newSandbox, sandboxKey } from '../../../control/core/sandboxes/record.ts';
import { step } from '../../../control/core/sandboxes/step.ts';
import { amend, readSandbox } from '../../../control/core/sandboxes/store.ts';
import { syncDaemon } from '../../../control/core/sandboxes/sync.ts';
import { finishDeletion } from '../../../control/core/storage/pending-deletion.ts';
import { launchKey, runTask, transferLaunch } from '../../../control/core/tasks/launches.ts';
import { mark } from '../../../control/platform/table/markers.ts';
import { AwsError } from '../../../local/aws/service.ts';
import { startServer } from '../../support/servers.ts';
import { allRecords, holdCall, http, recordOf } from '../support.ts';

let server;
let platform;

// No job runs but those that a test runs itself.
beforeAll(async () => {
  server = await startServer({ settings: { sweepSeconds: 3600 } });
  server.deployment.queue.pause();
  platform = server.deployment.createPlatform('racer');
});
afterAll(() => server.close());

const isCall = (name) => (call) => call.role === 'racer' && call.operation === name;

test('a repeat that meets a destroyed sandbox in a cache is not run in a new one', async () => {
  const name = { tenant: 'default', id: (await server.sandbox().start()).id };
  const admittedSince = Date.now();
  const record = await readSandbox(platform, sandboxKey(name));
  const deadline = Date.now() + 20_000;
  const repeat = withDaemon(platform, { ...name, admittedSince, deadline, startDeadline: deadline }, async (live) => {
    if (live.instance !== record.instance) return 'run again';
    await destroy(server.deployment.createPlatform('api'), record);
    await server.deployment.cluster.lose(server.deployment.cluster.find(live.task.arn));
    // A new connection, so that the call is known not to have been sent.
    return syncDaemon(server.deployment.createPlatform('api'), live);
  });
  await expect(repeat).rejects.toMatchObject({ code: 'OPERATION_INTERRUPTED', context: { reason: 'destroyed' } });
});

test('a backup follows its sandbox into the next task, and outlasts the remains of its first try', async () => {
  const sandbox = server.sandbox();
  await sandbox.writeFile('file', 'x');
  const hold = holdCall(server, ({ operation, input }) => operation === 'GetItem' && input.Key.sk.S === 'followed');
  const send = () =>
    http(server, 'POST', `/v1/sandboxes/${sandbox.id}/backups`, {
      body: { dir: '/workspace' },
      headers: { 'sandgate-request-id': 'followed' },
    });
  const reply = send();
  await hold.reached;
  await sandbox.sleep();
  await server.deployment.cluster.lose(server.deployment.cluster.tasks.at(-1));
  hold.release();
  expect(await reply).toMatchObject({ status: 503, body: { context: { reason: 'starting' } } });
  expect(await send()).toMatchObject({ status: 200, body: { id: 'followed' } });
  const deletion = (await allRecords(server)).find(({ pk }) => pk.startsWith('remains#backups/'));
  await finishDeletion(platform, deletion);
  expect((await http(server, 'GET', '/v1/backups/followed')).status).toBe(200);
});

test('a start wakes a sandbox that another server has only just put to sleep', async () => {
  const sandbox = server.sandbox();
  const other = { ...server, url: (await server.deployment.openDoor('gateway')).url };
  const { taskId } = await sandbox.start();
  const hold = holdCall(server, ({ operation }) => operation === 'StopTask');
  const sleep = http(other, 'POST', `/v1/sandboxes/${sandbox.id}/sleep`);
  await hold.reached;
  const woken = await sandbox.start().finally(hold.release);
  await sleep;
  expect(woken.taskId).not.toBe(taskId);
});

test('an answer during a save ends the silence before it', async () => {
  const sandbox = server.sandbox();
  await sandbox.writeFile('file', 'x');
  const hold = holdCall(server, ({ presigned, resource }) => presigned && resource.key?.startsWith('saves/'));
  const status = { phase: 'saving', cause: 'requested', operationId: 'long' };
  const { record } = await amend(platform, await recordOf(server, sandbox), { status, silentSince: 1 });
  const after = await step(platform, record, Date.now()).finally(hold.release);
  expect([after.status.phase, after.silentSince]).toEqual(['saving', undefined]);
  await sandbox.destroy();
});

test('a launch that outlasts its claim still counts, and the sandbox holds one slot', async () => {
  server.deployment.cluster.faults.startDelayMs = 600_000;
  const draft = newSandbox({ tenant: 'slow', id: 'slow' });
  const first = holdCall(server, isCall('RunTask'));
  const waking = wake(platform, draft);
  await first.reached;
  const second = holdCall(server, isCall('RunTask'));
  const claiming = claimAndLaunch(platform, await readSandbox(platform, draft));
  await second.reached;
  first.release();
  const { task } = await waking;
  second.release();
  expect((await claiming).task).toEqual({ launchId: task.launchId, arn: expect.any(String) });
  expect(task.arn).toBeDefined();
  expect(await platform.table.all('slots#slow')).toHaveLength(1);
});

async function pooledTask() {
  server.deployment.cluster.faults.startDelayMs = 600_000;
  const unfilled = await platform.table.swap(unlaunchedTask(platform, { sk: '0' }));
  const { arn } = await runTask(platform, unfilled.task.launchId, unfilled);
  return { unfilled, pooled: await platform.table.swap({ ...unfilled, task: { ...unfilled.task, arn } }) };
}

test('a late refill of the pool does not take a claimed task back', async () => {
  const { unfilled, pooled } = await pooledTask();
  const owner = sandboxKey({ tenant: 'default', id: 'claimant' });
  await platform.table.remove(pooled);
  await transferLaunch(platform, pooled.task.launchId, owner);
  await tendPooledTask(platform, unfilled);
  expect((await platform.table.get(launchKey(pooled.task.launchId))).owner).toEqual(owner);
});

test('a pool that shrinks twice at once does not stop a task that was claimed meanwhile', async () => {
  const { pooled } = await pooledTask();
  const hold = holdCall(server, ({ input }) => (input?.Item ?? input?.Key)?.pk.S === POOL_PARTITION);
  const late = shrinkPool(platform, 0);
  await hold.reached;
  await platform.table.swap(unlaunchedTask(platform, pooled));
  await shrinkPool(platform, 0);
  hold.release();
  await late;
  expect(server.deployment.cluster.find(pooled.task.arn).desiredStatus).toBe('RUNNING');
  expect(await platform.table.all(POOL_PARTITION)).toEqual([]);
});

test('a sweep that cannot send its jobs ends its own visits before it fails', async () => {
  await using quiet = await startServer({ settings: { sweepSeconds: 3600 } });
  quiet.deployment.queue.pause();
  const sweeper = quiet.deployment.createPlatform('racer');
  sweeper.settings.poolSize = 1;
  const key = { pk: 'due', sk: 'due' };
  await mark(sweeper.table, key, -1000);
  const refusal = new AwsError(403, 'AccessDenied', 'Access Denied');
  quiet.deployment.aws.intercept((call) => (isCall('SendMessageBatch')(call) ? refusal : undefined));
  await expect(sweep(sweeper)).rejects.toThrow();
  expect(await sweeper.table.get(key)).toBeUndefined();
});
