import { once } from 'node:events';
import { createServer } from 'node:http';
import { build } from 'esbuild';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { startLocal } from '../../../../local/index.ts';
import { createBridgeClient } from '../../../../sdk/rpc/index.ts';
import { launchBrowser } from '../../../support/browser.ts';
import { temporaryFolder } from '../../../support/folders.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';

const [script] = (await build({ entryPoints: ['dist/sdk/rpc.js'], bundle: true, format: 'esm', write: false }))
  .outputFiles;
const site = createServer(({ url }, response) =>
  url === '/rpc.js' ? response.writeHead(200, { 'content-type': 'text/javascript' }).end(script.text) : response.end(),
).listen(0, '127.0.0.1');
await once(site, 'listening');
const origin = `http://127.0.0.1:${site.address().port}`;
const browser = await launchBrowser();
afterAll(() => browser.close().finally(() => site.close()));

/** As text, so that the test runner leaves its import alone. */
const PAGE = `async ({ url, token }) => {
  const { createBridgeClient } = await import('/rpc.js');
  const client = createBridgeClient({ url, token });
  const { files, commands } = client.sandbox();
  await files.writeFileStream('note', new Blob(['from a page']).stream());
  const results = [
    (await commands.execute('cat note')).stdout,
    (await files.exists('note')).exists,
    await new Response(await commands.executeStream('echo streamed')).text(),
    await files.readFile('none').catch((error) => error.code),
    await createBridgeClient({ url, token: 'wrong' }).sandbox().utils.ping().catch((error) => error.name),
  ];
  await client.close();
  return results;
}`;

describeDoors(
  'sandgate/rpc',
  (server) => {
    test('works in Chromium', async () => {
      const page = await browser.newPage();
      const protocols = [];
      page.on('websocket', (socket) => socket.once('framereceived', () => protocols.push('socket')));
      await page.goto(origin);
      expect(await page.evaluate(`(${PAGE})(${JSON.stringify({ url: server.url, token: server.apiKey })})`)).toEqual([
        'from a page',
        true,
        expect.stringContaining('"data":"streamed\\n"'),
        'FILE_NOT_FOUND',
        'BridgeAuthError',
      ]);
      expect(protocols).toEqual(server.door === 'gateway' ? ['socket'] : []);
    });
  },
  { settings: { ...RARE_SWEEPS.settings, experimentalRpc: true, corsOrigins: [origin] } },
);

test("the main export and the API function's start are free of Cap'n Web", async () => {
  async function loadsIt(file) {
    const { metafile } = await build({
      entryPoints: [file],
      bundle: true,
      platform: 'node',
      format: 'esm',
      write: false,
      metafile: true,
    });
    const loaded = new Set([file]);
    for (const each of loaded) {
      for (const { path, kind } of metafile.inputs[each]?.imports ?? [])
        if (kind !== 'dynamic-import') loaded.add(path);
    }
    return [...loaded].some((path) => path.includes('capnweb'));
  }
  const entries = ['sdk/index.ts', 'functions/api/index.ts', 'sdk/rpc/index.ts'];
  expect(await Promise.all(entries.map(loadsIt))).toEqual([false, false, true]);
});

test('on one machine, a variable switches RPC on', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  async function versionWith(value) {
    vi.stubEnv('SANDBOX_EXPERIMENTAL_RPC', value);
    await using server = await startLocal({ port: 0, dataDir: temporaryFolder() });
    await using client = createBridgeClient({ url: server.url, token: server.apiKey });
    return await client.sandbox().utils.getVersion();
  }
  await expect(versionWith('')).rejects.toMatchObject({ name: 'BridgeConnectError', status: 404 });
  await expect(versionWith('maybe')).rejects.toThrow('SANDBOX_EXPERIMENTAL_RPC');
  expect(await versionWith('true')).toMatch(/^\d/);
});
