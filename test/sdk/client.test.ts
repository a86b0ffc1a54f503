import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ContainerUnavailableError, connect, getSandbox } from '../../sdk/index.ts';
import { collect } from '../../sdk/transport/paging.ts';
import { RARE_SWEEPS, useServer } from '../support/servers.ts';
import { failureOf } from './support.ts';

describe('a client', () => {
  const server = useServer(RARE_SWEEPS, 'serverless');
  const another = (apiKey = server.apiKey) => connect({ url: server.url, apiKey });

  function slowStarts(ms: number) {
    server.deployment.cluster.faults.startDelayMs = ms;
    onTestFinished(() => {
      server.deployment.cluster.faults.startDelayMs = 0;
    });
  }

  test('starts one task for many first calls, and can use the id again at once', async () => {
    const handles = [server.client, another()].map((client) => getSandbox(client, 'raced'));
    const results = await Promise.all(
      Array.from({ length: 20 }, (_, index) => handles[index % 2].exec('touch mark; echo ok')),
    );
    expect(results.map(({ stdout }) => stdout)).toEqual(Array(20).fill('ok\n'));
    expect(server.deployment.cluster.tasks).toHaveLength(1);
    await handles[0].destroy();
    expect((await handles[1].exec('ls -A')).stdout).toBe('');
    await handles[1].destroy();
  });

  test('hears why a start failed, and leaves no task', async () => {
    const { cluster } = server.deployment;
    cluster.faults.failedStarts = Number.POSITIVE_INFINITY;
    await using sandbox = server.sandbox();
    const error = await failureOf(sandbox.exec('true')).finally(() => (cluster.faults.failedStarts = 0));
    expect(error).toBeInstanceOf(ContainerUnavailableError);
    expect(error.message).toContain('CannotPullContainerError');
    await expect.poll(() => cluster.live, { timeout: 30_000 }).toEqual([]);
    expect((await sandbox.exec('echo ok')).stdout).toBe('ok\n');
  });

  test('waits for a start no longer than it was told to', async () => {
    slowStarts(600_000);
    await using sandbox = server.sandbox({ containerTimeouts: { instanceGetTimeoutMS: 100, portReadyTimeoutMS: 100 } });
    expect(await failureOf(sandbox.exec('true'))).toMatchObject({ code: 'CONTAINER_UNAVAILABLE', reason: 'starting' });
    expect((await sandbox.getState()).status).toBe('running');
  });

  test('leaves no command running that was aborted during the start', async () => {
    slowStarts(700);
    await using sandbox = server.sandbox();
    const error = await failureOf(sandbox.exec(['sleep', '987'], { signal: AbortSignal.timeout(300) }));
    expect(error.name).toBe('TimeoutError');
    await sandbox.start();
    await sleep(500);
    await expect
      .poll(async () => (await sandbox.exec(['pgrep', '-fx', 'sleep 987'])).exitCode, { timeout: 30_000 })
      .toBe(1);
  });

  test('looks at a sandbox without making one', async () => {
    const sandbox = server.sandbox({ keepAlive: true });
    expect(await sandbox.getState()).toEqual({ status: 'stopped', lastChange: 0 });
    expect(await sandbox.getContainerPlacementId()).toBeUndefined();
    await sandbox.stop();
    await sandbox.destroy();
    expect((await failureOf(sandbox.info())).code).toBe('SANDBOX_NOT_FOUND');
  });

  test("applies a handle's settings once, and again if it has to create the sandbox", async () => {
    await using sandbox = server.sandbox({ sleepAfter: '5m', labels: { team: '雪' } });
    await sandbox.exec('true');
    expect(await sandbox.info()).toMatchObject({ state: 'running', sleepAfter: 300, labels: { team: '雪' } });
    expect((await sandbox.getState()).status).toBe('healthy');
    expect(await sandbox.getContainerPlacementId()).toEqual(expect.any(String));

    await getSandbox(another(), sandbox.id).setSleepAfter('1h');
    await sandbox.setKeepAlive(true);
    await sandbox.exec('true');
    expect(await sandbox.info()).toMatchObject({ sleepAfter: 3600, keepAlive: true });

    await sandbox.destroy();
    await sandbox.exec('true');
    expect(await sandbox.info()).toMatchObject({ sleepAfter: 300, keepAlive: true, labels: { team: '雪' } });
  });

  test('lists sandboxes by page and by label', async () => {
    const ids = ['listed-a', 'listed-b', 'listed-c'];
    for (const id of ids)
      await getSandbox(server.client, id.toUpperCase(), { normalizeId: true }).setLabels({ batch: id });
    const page = await server.client.sandboxes.list({ label: 'batch', limit: 2 });
    const rest = await server.client.sandboxes.list({ label: 'batch', cursor: page.nextCursor });
    expect([page, rest].map(({ sandboxes }) => sandboxes.map(({ id }) => id))).toEqual([ids.slice(0, 2), ids.slice(2)]);
    expect(await collect(server.client.sandboxes.all({ label: 'batch=listed-b' }))).toMatchObject([{ id: 'listed-b' }]);
  });

  test("sees only its own tenant's things, until its key is revoked", async () => {
    await getSandbox(server.client, 'ours').setLabels({});
    const { key, id } = await server.client.keys.create({ tenant: 'acme' });
    const theirs = another(key);
    expect(await failureOf(getSandbox(theirs, 'ours').info())).toMatchObject({
      code: 'SANDBOX_NOT_FOUND',
      httpStatus: 404,
    });
    expect((await failureOf(theirs.keys.list())).code).toBe('FORBIDDEN');
    expect(await collect(server.client.keys.all({ tenant: 'acme' }))).toMatchObject([{ id, role: 'user' }]);
    await server.client.keys.revoke(id);
    await expect
      .poll(() => theirs.sandboxes.list().catch(({ code }) => code), { timeout: 30_000, interval: 250 })
      .toBe('UNAUTHORIZED');
  });
});
