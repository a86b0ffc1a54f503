import { describe, expect, test } from 'vitest';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS, useServer } from '../../support/servers.ts';
import { holdCall, http, newTenant, writesPhase } from '../support.ts';

describeDoors(
  'sandbox records',
  (server) => {
    test('settings and variables are stored without a start, and reading starts nothing', async () => {
      const before = server.deployment.cluster.tasks.length;
      const sandbox = server.sandbox({ sleepAfter: '2h', labels: { constructor: 'kept' } });
      await expect(sandbox.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
      await sandbox.setEnvVars({ A: '1', B: '2' });
      await sandbox.setEnvVars({ B: undefined });
      expect(await sandbox.info()).toMatchObject({
        state: 'sleeping',
        sleepAfter: 7200,
        labels: { constructor: 'kept' },
      });
      expect(server.deployment.cluster.tasks).toHaveLength(before);
      expect((await sandbox.exec('echo "$A,$B"')).stdout).toBe('1,\n');
    });

    test('a variable reaches the next command, whichever server has the sandbox cached', async () => {
      const sandbox = server.sandbox();
      const other = connect({ url: (await server.deployment.openDoor('gateway')).url, apiKey: server.apiKey });
      await sandbox.exec('true');
      await getSandbox(other, sandbox.id).setEnvVars({ A: 'new' });
      expect((await sandbox.exec('echo $A')).stdout).toBe('new\n');
    });

    test('a variable that is set at the last moment of a start is not lost', async () => {
      const sandbox = server.sandbox();
      server.deployment.queue.pause();
      const hold = holdCall(server, (call) => writesPhase(call, sandbox, 'running'));
      const first = sandbox.exec('echo $LATE');
      await hold.reached;
      await sandbox.setEnvVars({ LATE: 'here' });
      hold.release();
      server.deployment.queue.resume();
      expect((await first).stdout).toBe('here\n');
    });

    test('variables past the limit are refused, and the old ones stay', async () => {
      const sandbox = server.sandbox();
      await sandbox.setEnvVars({ A: 'x'.repeat(40_000) });
      await expect(sandbox.setEnvVars({ B: 'x'.repeat(40_000) })).rejects.toThrow(/64 KiB/);
      expect((await sandbox.exec('printf %s "$A$B" | wc -c')).stdout).toBe('40000\n');
    });

    test('lists are paged, and filtered by label and by state', async () => {
      const { key, client } = await newTenant(server, 'lister');
      const ids = Array.from({ length: 25 }, (_, index) => `box-${String(index).padStart(2, '0')}`);
      await Promise.all(
        ids.map((id, index) => getSandbox(client, id).setLabels(index % 5 ? { team: 'a=b' } : { lead: '' })),
      );
      await getSandbox(client, 'box-07').start();
      const list = async (filter) => {
        const found = [];
        for await (const { id } of client.sandboxes.all(filter)) found.push(id);
        return found;
      };
      const first = await client.sandboxes.list({ limit: 20 });
      const second = await client.sandboxes.list({ limit: 5, cursor: first.nextCursor });
      expect([...first.sandboxes, ...second.sandboxes].map(({ id }) => id)).toEqual(ids);
      expect(second.nextCursor).toBeUndefined();
      expect(await list({ label: 'lead' })).toEqual(ids.filter((_, index) => index % 5 === 0));
      expect(await list({ label: 'team=a=b' })).toHaveLength(20);
      expect(await list({ label: 'team=a=b', state: 'running' })).toEqual(['box-07']);
      expect((await http(server, 'GET', '/v1/sandboxes?cursor=zzz', { key })).body.message).toMatch(/cursor \("zzz"\)/);
    });

    test('a warm command makes next to no AWS calls', async () => {
      const sandbox = server.sandbox();
      await sandbox.exec('true');
      const recording = server.deployment.aws.record();
      for (let round = 0; round < 100; round++) await sandbox.exec('true');
      expect(recording.stop().filter(({ role }) => role !== 'jobs').length).toBeLessThan(50);
    });
  },
  RARE_SWEEPS,
);

describe('the limit on running sandboxes', () => {
  const server = useServer({ settings: { ...RARE_SWEEPS.settings, maxRunningSandboxes: 2 } }, 'serverless');

  test('holds exactly in a race, for each tenant, and frees up with sleep and destroy', async () => {
    const racers = Array.from({ length: 8 }, () => server.sandbox());
    const results = await Promise.allSettled(racers.map((sandbox) => sandbox.exec('true')));
    const [one, two, ...rest] = racers.filter((_, index) => results[index].status === 'fulfilled');
    expect([one, two].every(Boolean) && rest).toEqual([]);
    expect((await server.client.sandboxes.list()).sandboxes).toHaveLength(2);

    const refused = await http(server, 'POST', '/v1/sandboxes/third/start');
    expect(refused).toMatchObject({ status: 429, body: { code: 'TOO_MANY_SANDBOXES', context: { limit: 2 } } });
    expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(0);
    await getSandbox((await newTenant(server, 'other')).client, 'third').start();

    await one.sleep();
    await getSandbox(server.client, 'third').start();
    await expect(one.exec('true')).rejects.toMatchObject({ code: 'TOO_MANY_SANDBOXES' });
    await two.destroy();
    expect((await one.exec('true')).success).toBe(true);
  });
});

describeDoors(
  'the limit on the request rate',
  (server) => {
    test('refuses with Retry-After, spares other tenants, and is waited out by the SDK', async () => {
      const { key, client } = await newTenant(server, 'busy');
      const replies = await Promise.all(
        Array.from({ length: 60 }, () => http(server, 'GET', '/v1/sandboxes', { key })),
      );
      expect(replies.filter(({ status }) => status === 200).length).toBeGreaterThanOrEqual(10);
      const refused = replies.find(({ status }) => status === 429);
      expect(refused.body).toMatchObject({ code: 'RATE_LIMITED', context: { limit: 2 } });
      expect(refused.headers.get('retry-after')).toMatch(/^[0-5]$/);
      expect((await http(server, 'GET', '/v1/sandboxes')).status).toBe(200);
      expect((await client.sandboxes.list()).sandboxes).toEqual([]);
    });
  },
  { settings: { ...RARE_SWEEPS.settings, requestsPerSecond: 2 } },
);
