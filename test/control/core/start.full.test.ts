import { createServer } from 'node:http';
import { afterEach, describe, expect, test } from 'vitest';
import { daemonsOf } from '../../../control/core/daemons/daemons.ts';
import { AwsError } from '../../../local/aws/service.ts';
import { controlRoutes } from '../../../protocol/daemon-control.ts';
import { DAEMON_PORT } from '../../../protocol/task.ts';
import { startServer, useServer } from '../../support/servers.ts';
import { allRecords, eventually, holdCall, http, writesPhase } from '../support.ts';

describe('faults of a start', () => {
  const server = useServer({}, 'serverless');
  const live = () => server.deployment.cluster.live;
  const inject = (faults) => Object.assign(server.deployment.cluster.faults, faults);

  afterEach(async () => {
    inject({ throttles: 0, capacityFailures: 0, failedStarts: 0, startDelayMs: 0, events: 'normal' });
    for await (const { id } of server.client.sandboxes.all()) await http(server, 'DELETE', `/v1/sandboxes/${id}`);
    await eventually(() => expect(live()).toEqual([]));
  });

  test.each([
    { throttles: 7 },
    { capacityFailures: 2 },
    { failedStarts: 2 },
    { events: 'lost' },
    { events: 'disordered' },
  ])('%o ends in one running task', async (faults) => {
    inject(faults);
    expect((await server.sandbox().exec('echo ok')).stdout).toBe('ok\n');
    await eventually(() => expect(live()).toHaveLength(1));
  });

  test('a RunTask whose replies are lost starts one task', async () => {
    let lost = 0;
    const before = server.deployment.cluster.tasks.length;
    const remove = server.deployment.aws.intercept(({ operation }) =>
      operation === 'RunTask' && lost++ < 4 ? 'lose-reply' : undefined,
    );
    await server.sandbox().exec('true').finally(remove);
    expect(server.deployment.cluster.tasks).toHaveLength(before + 1);
  });

  test.each([
    [{ capacityFailures: Infinity }, /Capacity is unavailable/],
    [{ failedStarts: Infinity }, /CannotPullContainerError/],
  ])("lasting %o gives ECS's reason, leaves nothing, and can be tried again", async (faults, reason) => {
    inject(faults);
    const sandbox = server.sandbox();
    await expect(sandbox.exec('true')).rejects.toMatchObject({
      code: 'CONTAINER_UNAVAILABLE',
      message: expect.stringMatching(reason),
    });
    expect(await sandbox.info()).toMatchObject({ state: 'failed', error: expect.stringMatching(reason) });
    await eventually(async () => {
      expect(live()).toEqual([]);
      expect((await allRecords(server)).filter(({ kind }) => kind === 'slot' || kind === 'launch')).toEqual([]);
    });
    inject({ capacityFailures: 0, failedStarts: 0 });
    expect((await sandbox.exec('true')).success).toBe(true);
    expect((await sandbox.info()).error).toBeUndefined();
  });

  test('an earlier failure is not given to a call whose wake loses to another write', async () => {
    const sandbox = server.sandbox();
    inject({ failedStarts: Infinity });
    await expect(sandbox.exec('true')).rejects.toThrow(/could not start/);
    inject({ failedStarts: 0 });
    const hold = holdCall(server, (call) => writesPhase(call, sandbox, 'starting'));
    const result = sandbox.exec('echo ok');
    await hold.reached;
    await sandbox.setLabels({ changed: 'meanwhile' });
    hold.release();
    expect((await result).stdout).toBe('ok\n');
  });

  test('a request that ECS calls wrong fails at once, with its words', async () => {
    let calls = 0;
    const refusal = new AwsError(400, 'InvalidParameterException', 'The subnet does not exist');
    const remove = server.deployment.aws.intercept(({ operation }) =>
      operation === 'RunTask' && ++calls ? refusal : undefined,
    );
    await expect(server.sandbox().exec('true').finally(remove)).rejects.toThrow(/The subnet does not exist/);
    expect(calls).toBe(1);
  });

  test('a slow start says "starting", and goes on with nobody waiting', async () => {
    inject({ startDelayMs: 3000 });
    const { status, body } = await http(server, 'POST', '/v1/sandboxes/slow/start', {
      headers: { 'sandgate-start-wait': '0' },
    });
    expect({ status, body }).toMatchObject({ status: 503, body: { context: { reason: 'starting', retryable: true } } });
    await eventually(async () => expect((await http(server, 'GET', '/v1/sandboxes/slow')).body.state).toBe('running'));
  });

  test('a sandbox that is destroyed during RunTask leaves no task', async () => {
    const hold = holdCall(server, ({ operation }) => operation === 'RunTask');
    const start = http(server, 'POST', '/v1/sandboxes/doomed/start');
    await hold.reached;
    await http(server, 'DELETE', '/v1/sandboxes/doomed');
    hold.release();
    // The waiting call was never admitted, so it gets a new sandbox.
    const { taskId } = (await start).body;
    await eventually(() => expect(live().map(({ taskArn }) => taskArn.split('/').at(-1))).toEqual([taskId]));
  });
});

test('a start that never ends fails by the deadline', async () => {
  await using server = await startServer({ settings: { startTimeoutSeconds: 1 } });
  server.deployment.cluster.faults.startDelayMs = 600_000;
  await expect(server.sandbox().exec('true')).rejects.toThrow(/not running after 1 s/);
  await eventually(() => expect(server.deployment.cluster.live).toEqual([]));
});

test("whatever else answers at a task's address is sent no token and no payload", async () => {
  await using server = await startServer();
  const seen = [];
  const stranger = createServer((request, response) => {
    seen.push({ path: request.url.split('?')[0], authorization: request.headers.authorization });
    response.writeHead(204, { 'sandgate-answer': 'f'.repeat(64) }).end();
  });
  const address = `127.77.${process.pid % 250}.1`;
  await new Promise((resolve) => stranger.listen(DAEMON_PORT, address, resolve));
  const task = { launchId: 'sandgate-gone', arn: 'gone', address };
  const call = daemonsOf(server.deployment.createPlatform('api')).call(task, controlRoutes.retire, {
    body: { reason: 'destroyed' },
  });
  await expect(call.finally(() => stranger.close())).rejects.toMatchObject({ sent: false });
  expect(seen).toEqual([{ path: '/hello', authorization: undefined }]);
});
