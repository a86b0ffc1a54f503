import { expect, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { RARE_SWEEPS, startServer } from '../support/servers.ts';
import { terminal } from './support.ts';

test('sandgate expose prints, lists and removes a URL, and makes no sandbox of a slip', async () => {
  await using server = await startServer(RARE_SWEEPS);
  const { ok, run } = terminal(server);
  const sandbox = getSandbox(server.client, 'demo');
  await sandbox.setKeepAlive(false);
  const url = `http://5173-demo-v1.localhost:${new URL(server.url).port}/`;

  expect(await ok('expose', 'demo', '5173', '--name', 'web', '--token', 'v1')).toBe(`${url}\n`);
  expect(await ok('expose', 'demo')).toBe(`PORT  NAME  URL\n5173  web   ${url}\n`);
  await ok('expose', 'demo', '5173', '--remove');
  expect(await sandbox.getExposedPorts()).toEqual([]);
  expect(await run('expose', 'slip', '5173')).toMatchObject({ code: 1, stderr: expect.stringContaining('"slip"') });
});
