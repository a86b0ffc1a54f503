import { describe, expect, test } from 'vitest';
import { MiB } from '../../protocol/limits.ts';
import { getSandbox } from '../../sdk/index.ts';
import { eventually } from '../control/support.ts';
import { describeDoors, useServer } from '../support/servers.ts';

describe('watching a sandbox', () => {
  const server = useServer();

  test('metrics follow its own memory and CPU, and keep a history', async () => {
    const sandbox = server.sandbox();
    await sandbox.start();
    const now = async () => (await sandbox.metrics({ windowMs: 0 }))[0];
    const idle = await now();
    expect(idle.memoryBytes).toBeGreaterThan(10 * MiB);
    expect(idle.diskTotalBytes).toBeGreaterThan(idle.diskBytes);

    const hog = await sandbox.startProcess([
      'python3',
      '-uc',
      'held = b"x" * (128 << 20); print("held")\nwhile True: pass',
    ]);
    await hog.waitForLog('held');
    expect((await now()).memoryBytes - idle.memoryBytes).toBeGreaterThan(110 * MiB);
    await eventually(async () => expect((await now()).cpuPercent).toBeGreaterThan(5));
    await hog.kill();
    expect((await now()).memoryBytes - idle.memoryBytes).toBeLessThan(64 * MiB);
    await eventually(async () => expect((await sandbox.metrics()).length).toBeGreaterThan(1));
    await expect(sandbox.metrics({ windowMs: -1 })).rejects.toMatchObject({ code: 'VALIDATION_FAILED' });
  });

  test('metrics and a passive handle neither keep it awake nor wake it, and its time awake adds up', async () => {
    const sandbox = server.sandbox({ sleepAfter: 1 });
    const observer = getSandbox(server.client, sandbox.id, { passive: true });
    await expect(observer.listProcesses()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    await sandbox.start();
    await eventually(async () => {
      const looks = await Promise.allSettled([sandbox.metrics(), observer.listFiles('.')]);
      expect(looks.map((look) => look.reason?.code)).toEqual(['OPERATION_INTERRUPTED', 'OPERATION_INTERRUPTED']);
      expect((await sandbox.info()).state).toBe('sleeping');
    });
    const first = await sandbox.info();
    expect(first.awakeMs).toBeGreaterThanOrEqual(1000);
    await sandbox.start();
    expect((await sandbox.sleep()).awakeMs).toBeGreaterThan(first.awakeMs);
  });
});

describeDoors(
  'the deployment',
  (server) => {
    test('tells what sandboxes run on', async () => {
      expect(await server.client.deployment()).toEqual({
        size: { cpu: 512, memoryMiB: 1024 },
        architecture: 'arm64',
        images: expect.arrayContaining(['default', 'desktop']),
        previews: server.door === 'gateway',
      });
    });
  },
  { settings: { cpu: 512, architecture: 'arm64' } },
);
