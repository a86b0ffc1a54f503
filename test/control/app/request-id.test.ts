import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../support/servers.ts';
import { eventually, taskOf } from '../support.ts';

vi.stubEnv('POWERTOOLS_LOG_LEVEL', 'INFO');
afterAll(() => vi.unstubAllEnvs());

describeDoors(
  'a request id',
  (server) => {
    test("is the same in the SDK's error, the server's log and the daemon's log", async () => {
      const serverLog = vi.spyOn(console, 'error').mockImplementation(() => {});
      onTestFinished(() => serverLog.mockRestore());
      const sent = [];
      const spy = (url, init) => {
        sent.push(new Headers(init.headers).get('sandgate-request-id'));
        return fetch(url, init);
      };
      const sandbox = getSandbox(connect({ url: server.url, apiKey: server.apiKey, fetch: spy }), 'traced');
      await sandbox.exec('true');
      const succeeded = sent.at(-1);

      const { code, requestId } = await sandbox.deleteFile('private-name.txt').catch((error) => error);
      expect([code, requestId]).toEqual(['FILE_NOT_FOUND', sent.at(-1)]);
      expect(serverLog.mock.calls.flat().filter((line) => line.includes(requestId))).toEqual([
        expect.stringMatching(/path="\/v1\/sandboxes\/traced\/.* status=404/),
      ]);

      const { process: daemon } = await taskOf(server, sandbox);
      await eventually(() => expect(daemon.output()).toMatch(new RegExp(`${requestId}.*\n`)));
      const lines = daemon.output().split('\n');
      expect(JSON.parse(lines.find((line) => line.includes(requestId)))).toMatchObject({ requestId, code });
      expect(daemon.output()).not.toContain('private-name');
      expect(daemon.output()).not.toContain(succeeded);
    });
  },
  RARE_SWEEPS,
);
