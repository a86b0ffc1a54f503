import { describe, test } from 'vitest';
import { RARE_SWEEPS, startServer } from '../support/servers.ts';
import { startProxy } from './proxy.ts';
import { eventsOf, textOf } from './support.ts';

// Each of these outlasts API Gateway's 30 s, so they wait side by side.
describe.concurrent('waits longer than one request', () => {
  test('a 45 s command through the serverless door', async ({ expect }) => {
    await using server = await startServer({ door: 'serverless', ...RARE_SWEEPS });
    const result = await server.sandbox().exec('echo before; sleep 45; echo after; exit 3');
    expect(result).toMatchObject({ stdout: 'before\nafter\n', exitCode: 3 });
  });

  test('a 40 s start through the serverless door', async ({ expect }) => {
    await using server = await startServer({ door: 'serverless', ...RARE_SWEEPS });
    server.deployment.cluster.faults.startDelayMs = 40_000;
    const heard = [];
    const sandbox = server.sandbox({ onProgress: (progress) => heard.push(progress) });
    expect((await sandbox.exec('echo ok')).stdout).toBe('ok\n');
    expect(heard.length).toBeGreaterThan(5);
    expect(heard).toContainEqual({ phase: 'provisioning', elapsedMs: expect.any(Number) });
    expect(server.deployment.cluster.tasks).toHaveLength(1);
  });

  test('connections that fall silent are given up and made again', async ({ expect }) => {
    await using server = await startServer({ door: 'gateway', ...RARE_SWEEPS });
    await using proxy = await startProxy(server);
    const sandbox = proxy.sandbox('quiet');
    await sandbox.start();
    proxy.fail(/exec$/, { silence: 'headers' });
    proxy.fail(/exec\/stream$/, { silence: 'body' });
    const [result, events] = await Promise.all([
      sandbox.exec('echo ran >>once; cat once'),
      eventsOf(sandbox.execStream('echo streamed')),
    ]);
    expect([result.stdout, textOf(events)]).toEqual(['ran\n', 'streamed\n']);
  });
});
