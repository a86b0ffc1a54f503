import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { HEADERS } from '../../../protocol/route.ts';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../support/servers.ts';
import { textOf } from '../support.ts';

describeDoors(
  'a request that is held up on its way',
  (server) => {
    /** A handle whose first request for a sandbox is cut off, to arrive only when `arrive` is called. */
    async function withLateRequest(id: string) {
      let held;
      const holdFirst = async (url, init) => {
        if (held || !url.includes('/sandboxes/')) return fetch(url, init);
        held = [url, { ...init, headers: { ...init.headers }, signal: undefined }];
        throw new Error('cut');
      };
      const client = connect({ url: server.url, apiKey: server.apiKey, fetch: holdFirst });
      await client.health();
      // The server takes a request that is younger than this for one that nothing can have overtaken.
      const arrive = () => sleep(60).then(async () => (await fetch(...held)).json());
      return { sandbox: getSandbox(client, id), arrive };
    }
    const SENT_BACK = { code: 'CONTAINER_UNAVAILABLE', context: { retryable: true } };

    test('does not run its command in a later task, or bring a sandbox back', async () => {
      const { sandbox, arrive } = await withLateRequest('command');
      await sandbox.exec('echo ran >>count');
      await sandbox.sleep();
      expect(await arrive()).toMatchObject(SENT_BACK);
      expect((await sandbox.info()).state).toBe('sleeping');
      await sandbox.start();
      expect(await arrive()).toMatchObject(SENT_BACK);
      expect(await textOf(sandbox, 'count')).toBe('ran\n');
      await sandbox.destroy();
      expect(await arrive()).toMatchObject(SENT_BACK);
      await expect(sandbox.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    });

    test('does not undo a later write', async () => {
      const { sandbox, arrive } = await withLateRequest('write');
      await sandbox.writeFile('file', 'older');
      await sandbox.writeFile('file', 'newer');
      expect(await arrive()).toMatchObject({ success: true });
      expect([await textOf(sandbox, 'file'), (await sandbox.exec('ls -A')).stdout]).toEqual(['newer', 'file\n']);
    });

    test('does not undo a later change of the variables', async () => {
      const { sandbox, arrive } = await withLateRequest('variables');
      await sandbox.setEnvVars({ AGE: 'older' });
      await sandbox.setEnvVars({ AGE: 'newer' });
      expect(await arrive()).toMatchObject({ id: 'variables' });
      expect((await sandbox.exec('echo $AGE')).stdout).toBe('newer\n');
    });

    test.each(['sleep', 'destroy'])('does not %s what has started since', async (end) => {
      await getSandbox(server.client, end).start();
      const { sandbox, arrive } = await withLateRequest(end);
      await sandbox[end]();
      await sandbox.start();
      expect(await arrive()).toMatchObject(SENT_BACK);
      expect((await sandbox.info()).state).toBe('running');
    });

    test('does not bring a fork back', async () => {
      await getSandbox(server.client, 'source').start();
      const { sandbox, arrive } = await withLateRequest('source');
      const fork = await sandbox.fork('copy');
      await fork.destroy();
      expect(await arrive()).toMatchObject(SENT_BACK);
      await expect(fork.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    });

    test('is not run in a later task if it is a repeat, even from a client that has had no reply yet', async () => {
      const direct = server.sandbox();
      const slowRepeat = async (url, init) => {
        if (!url.endsWith('/exec')) return fetch(url, init);
        const age = init.headers[HEADERS.repeatAge];
        if (!age) return fetch(url, init).then((reply) => (reply.ok ? Promise.reject(new Error('cut')) : reply));
        await direct.sleep();
        // By its age and its arrival alone, the call would now seem to have begun after the sleep.
        await sleep(Number(age) + 10);
        return fetch(url, init);
      };
      await direct.start();
      const sandbox = getSandbox(connect({ url: server.url, apiKey: server.apiKey, fetch: slowRepeat }), direct.id);
      await expect(sandbox.exec('echo ran >>count')).rejects.toMatchObject({ code: 'OPERATION_INTERRUPTED' });
      expect(await textOf(direct, 'count')).toBe('ran\n');
    });
  },
  RARE_SWEEPS,
);
