import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { MISSES_PER_SECOND } from '../../../../control/workspace/previews/labels.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { DAEMON_PORT } from '../../../../protocol/task.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { temporaryFolder } from '../../../support/folders.ts';
import { DOORS, RARE_SWEEPS, startServer, useServer } from '../../../support/servers.ts';
import { http, newTenant } from '../../support.ts';
import { PORT, startApp, tokenOf, visit } from './support.ts';

const server = useServer(RARE_SWEEPS);

describe.for(DOORS)('with a gateway, through the %s door', (door) => {
  let client;
  beforeAll(async () => {
    const { url } = door === 'gateway' ? server : await server.deployment.openDoor(door);
    client = connect({ url, apiKey: server.apiKey });
  });

  test('ports are exposed, listed, checked and unexposed, and nothing starts', async () => {
    const sandbox = getSandbox(client, `My-App-${door}`, { normalizeId: true, sleepAfter: '1h' });
    expect(await sandbox.getExposedPorts()).toEqual([]);
    const web = await sandbox.exposePort(PORT, { name: 'web' });
    const { port } = new URL(server.url);
    expect(web.url).toMatch(new RegExp(`^http://8080-my-app-${door}-[a-z0-9]{16}\\.localhost:${port}/$`));
    expect(await sandbox.exposePort(PORT, { hostname: `localhost:${port}` })).toEqual(web);
    const api = await sandbox.exposePort(3000, { token: 'api_v1', hostname: 'localhost' });
    expect(api).toEqual({
      url: `http://3000-my-app-${door}-api_v1.localhost:${port}/`,
      port: 3000,
      status: 'active',
      createdAt: expect.stringMatching(/^2\d{3}-/),
    });

    expect(await sandbox.getExposedPorts('localhost')).toEqual([api, { ...web, name: 'web' }]);
    const checks = [tokenOf(web.url), 'api_v1', 'Not a token'].map((token) => sandbox.validatePortToken(PORT, token));
    expect(await Promise.all(checks)).toEqual([true, false, false]);

    await sandbox.unexposePort(PORT);
    await sandbox.unexposePort(PORT);
    expect([await sandbox.isPortExposed(PORT), await sandbox.isPortExposed(3000)]).toEqual([false, true]);
    expect((await sandbox.exposePort(PORT)).url).not.toBe(web.url);
    expect(await sandbox.info()).toMatchObject({ state: 'sleeping', sleepAfter: 3600 });
  });

  test.for([
    ['app', 80, {}, 'INVALID_PORT', /port \(80\).*1024 to 65535/],
    ['app', 65_536, {}, 'INVALID_PORT', /1024 to 65535/],
    ['app', 8080.5, {}, 'INVALID_PORT', /whole number/],
    ['app', DAEMON_PORT, {}, 'INVALID_PORT', /serve on another/],
    ['app', PORT, { token: 'has-hyphen' }, 'INVALID_PORT_TOKEN', /lower-case letters, digits or underscores/],
    ['app', PORT, { token: 'x'.repeat(17) }, 'INVALID_PORT_TOKEN', /1 to 16/],
    ['app', PORT, { hostname: 'example.com' }, 'VALIDATION_FAILED', /"example.com".*under localhost/],
    ['app', PORT, { tokn: 'a' }, 'VALIDATION_FAILED', /"tokn"/],
    ['MyApp', PORT, {}, 'INVALID_SANDBOX_ID_CHARACTERS', /normalizeId/],
    ['my.app', PORT, {}, 'INVALID_SANDBOX_ID_CHARACTERS', /without dots/],
    ['x'.repeat(42), PORT, {}, 'INVALID_SANDBOX_ID_LENGTH', /63.*at most 41 characters, or a token of at most 15/],
  ])('%s with port %s and %j is refused, and makes nothing', async ([id, port, options, code, message]) => {
    const sandbox = getSandbox(client, id);
    await expect(sandbox.exposePort(port, options)).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
    await expect(sandbox.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
  });
});

test('calls that race agree on one URL, a token serves one port, and ports have a limit', async () => {
  const sandbox = server.sandbox();
  const racing = await Promise.all([1, 2, 3, 4].map(() => sandbox.exposePort(PORT)));
  expect(new Set(racing.map(({ url }) => url)).size).toBe(1);
  const token = tokenOf(racing[0].url);
  await expect(sandbox.exposePort(3000, { token })).rejects.toMatchObject({ code: 'PORT_ALREADY_EXPOSED' });
  for (let count = 1; count < LIMITS.exposedPorts; count++) await sandbox.exposePort(PORT + count);
  await expect(sandbox.exposePort(3000)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
});

test('a wrong token wakes nothing, and a right one wakes the sandbox once and names the silent port', async () => {
  const sandbox = server.sandbox();
  const old = await sandbox.exposePort(PORT, { token: 'old' });
  const { url } = await sandbox.exposePort(PORT, { token: 'right' });
  const recording = server.deployment.aws.record();
  const launches = () => recording.calls.filter((call) => call.operation === 'RunTask').length;
  for (const wrong of [old.url, url.replace('right', 'wrong'), url.replace('8080', '8081')]) {
    expect((await visit(wrong)).status).toBe(404);
  }
  expect(launches()).toBe(0);

  for (const reply of await Promise.all([1, 2, 3].map(() => visit(url)))) {
    expect([reply.status, reply.json().message]).toEqual([
      502,
      'Port 8080 of the sandbox has nothing listening on it.',
    ]);
  }
  expect([launches(), (await sandbox.info()).state]).toEqual([1, 'running']);
  recording.stop();
});

test("a visit that wakes a sandbox waits for its template's server", async () => {
  const start = `sleep 1; node -e "http.createServer((_, reply) => reply.end('up')).listen(${PORT})"`;
  expect(
    (await http(server, 'POST', '/v1/templates/site/versions', { body: { version: '1.0.0', start } })).status,
  ).toBe(200);
  const { url } = await server.sandbox({ template: 'site' }).exposePort(PORT);
  expect((await visit(url)).text).toBe('up');
});

test('a visitor is not told why a sandbox cannot start, and its URL stays', async () => {
  await using full = await startServer({ settings: { maxRunningSandboxes: 1 } });
  await full.sandbox().start();
  const sandbox = full.sandbox();
  const reply = await visit((await sandbox.exposePort(PORT)).url);
  expect([reply.status, reply.json().message]).toEqual([
    503,
    'The sandbox of this preview is not available (TOO_MANY_SANDBOXES).',
  ]);
  expect(await sandbox.isPortExposed(PORT)).toBe(true);
});

test('neither a fork nor a new sandbox with the id inherits a URL, and a visit creates nothing', async () => {
  const sandbox = server.sandbox();
  const { url } = await sandbox.exposePort(PORT);
  expect(await (await sandbox.fork(`${sandbox.id}-fork`)).getExposedPorts()).toEqual([]);
  // This gateway has the URL in its cache, and does not hear of what follows.
  const through = (await server.deployment.openDoor('gateway')).url;
  expect((await visit(url, '/', { through })).status).toBe(502);

  await sandbox.destroy();
  expect((await visit(url)).status).toBe(404);
  await expect(sandbox.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
  await startApp(sandbox);
  expect((await visit(url, '/', { through })).status).toBe(404);
  expect(await sandbox.getExposedPorts()).toEqual([]);
});

test("two tenants may share an id, and neither can take the other's URL, even when it has ended", async () => {
  const [ours, theirs] = await Promise.all(
    ['ours', 'theirs'].map(async (tenant) => getSandbox((await newTenant(server, tenant)).client, 'shop')),
  );
  await startApp(theirs);
  const { url } = await ours.exposePort(PORT, { token: 'demo' });
  expect((await visit((await theirs.exposePort(PORT)).url)).status).toBe(200);
  await theirs.unexposePort(PORT);
  expect((await visit(url)).status).toBe(502);

  await ours.destroy();
  await expect(theirs.exposePort(PORT, { token: 'demo' })).rejects.toMatchObject({ code: 'PREVIEW_URL_TAKEN' });
  expect((await visit(url)).status).toBe(404);
  expect((await ours.exposePort(PORT, { token: 'demo' })).url).toBe(url);
});

test('unknown URLs cost the table a bounded number of reads, and do not shut out a generated one', async () => {
  const sandbox = server.sandbox();
  await startApp(sandbox);
  const { url } = await sandbox.exposePort(PORT);
  const through = (await server.deployment.openDoor('gateway')).url;
  const statusOf = async (token) => (await visit(url.replace(tokenOf(url), token), '/', { through })).status;
  const recording = server.deployment.aws.record();
  const reads = () => recording.calls.filter((call) => call.input?.Key?.pk.S.startsWith('preview#')).length;

  for (let count = 0; count < 3; count++) await statusOf('same');
  expect(reads()).toBe(1);

  // The budget is for each second of the clock, so the clock stands still.
  vi.setSystemTime(Date.now() + 1000);
  onTestFinished(() => vi.useRealTimers());
  const statuses = await Promise.all(Array.from({ length: MISSES_PER_SECOND + 10 }, (_, at) => statusOf(`t${at}`)));
  expect(statuses.filter((status) => status === 429)).toHaveLength(10);
  expect(reads()).toBe(1 + MISSES_PER_SECOND);
  expect(await statusOf(tokenOf(url))).toBe(200);
  recording.stop();
});

test('a URL survives sleep and a restart of the server, until it is unexposed', async () => {
  const dataDir = temporaryFolder();
  let url;
  {
    await using first = await startServer({ dataDir });
    const sandbox = getSandbox(first.client, 'my-app-2');
    await startApp(sandbox);
    ({ url } = await sandbox.exposePort(PORT));
    expect((await visit(url)).status).toBe(200);
    await sandbox.sleep();
    expect((await visit(url)).json().context.port).toBe(PORT);
  }
  await using second = await startServer({ dataDir });
  const sandbox = getSandbox(second.client, 'my-app-2');
  const through = second.url;
  expect((await visit(url, '/', { through })).json().context.port).toBe(PORT);
  await startApp(sandbox);
  expect((await visit(url, '/', { through })).status).toBe(200);
  await sandbox.unexposePort(PORT);
  expect((await visit(url, '/', { through })).status).toBe(404);
});
