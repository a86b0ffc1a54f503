import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { callModel } from '../../../../control/ai/models/call.ts';
import { fetchChecked } from '../../../../control/platform/network/fetch.ts';
import { newTenant, useMock, useServer } from './support.ts';

const mock = useMock();
const server = useServer(mock);

/** A listener that is not in `allowHosts`. */
async function listener(handle = (_request, response) => response.end('{}')) {
  const requests = [];
  const http = createServer((request, response) => handle(request, response, requests.push(request.url)));
  await once(http.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => http.close().closeAllConnections());
  return { requests, port: http.address().port };
}

test('a private URL is refused when it is set, by address or by name', async () => {
  const { client } = await newTenant(server, mock, []);
  const { port, requests } = await listener();
  for (const [name, host] of [
    ['ollama', '127.0.0.1'],
    ['anthropic', 'localhost'],
    ['mine', '0x7f.1'],
  ]) {
    await expect(
      client.models.configure({ providers: { [name]: { url: `http://${host}:${port}` } } }),
    ).rejects.toMatchObject({
      code: 'VALIDATION_FAILED',
      message: expect.stringMatching(`^providers.${name}.url leads to .* a loopback`),
      suggestion: expect.stringContaining('--allow-host'),
    });
  }
  expect((await client.models.settings()).providers).toEqual({});
  expect(requests).toEqual([]);
});

test('each call checks the URL again', async () => {
  const { tenant, keyId } = await newTenant(server, mock);
  const script = mock.script();
  const call = { caller: { tenant, keyId, role: 'admin' }, messages: [{ role: 'user', content: script.prompt }] };
  await expect(callModel(server.deployment.createPlatform('api', { allowHosts: [] }), call)).rejects.toMatchObject({
    code: 'PROVIDER_FAILED',
    message: expect.stringContaining('anthropic was not called: its url leads to'),
  });
  expect(script.requests).toEqual([]);
});

test("a key goes to the base URL that the tenant's agents use, under the same rule", async () => {
  const { client, ask } = await newTenant(server, mock, []);
  const { port, requests } = await listener();
  await client.secrets.set('ANTHROPIC_BASE_URL', `http://${mock.host}/proxy`);
  await client.secrets.set('ANTHROPIC_API_KEY', 'key-for-the-proxy');
  await ask();
  expect(mock.requests.at(-1)).toMatchObject({ provider: 'proxy', key: 'key-for-the-proxy' });

  await client.secrets.set('ANTHROPIC_BASE_URL', `http://127.0.0.1:${port}`);
  await expect(ask()).rejects.toMatchObject({ code: 'PROVIDER_FAILED' });
  expect(requests).toEqual([]);
});

test('neither a call nor a check follows a redirect', async () => {
  const { client, ask } = await newTenant(server, mock);
  const { port, requests } = await listener();
  mock.outages.set('anthropic', { status: 307, headers: { location: `http://127.0.0.1:${port}/v1/messages` } });
  await expect(ask()).rejects.toMatchObject({
    code: 'PROVIDER_FAILED',
    message: expect.stringContaining('a redirect'),
  });
  expect((await client.models.check())[0].availability.reason).toContain('a redirect');
  expect(requests).toEqual([]);
});

test('a request goes to the address that was checked, and a name that turns private is refused', async () => {
  const [allowed, other] = [await listener(), await listener()];
  const platform = server.deployment.createPlatform('api', { allowHosts: [`127.0.0.1:${allowed.port}`] });
  const network = { resolve: async () => ['127.0.0.1'], ownAddresses: () => [] };
  const get = (port: number) => fetchChecked(platform, `http://models.invalid:${port}/v1/models`, {}, network);
  expect(await (await get(allowed.port)).text()).toBe('{}');
  await expect(get(other.port)).rejects.toThrow('a loopback, private or link-local address');
  expect([allowed.requests, other.requests]).toEqual([['/v1/models'], []]);
});

test('a kept connection that the server has closed is replaced', async () => {
  const served = new WeakSet();
  const { port } = await listener(({ socket }, response) =>
    served.has(socket) ? socket.destroy() : served.add(socket) && response.end('ok'),
  );
  const platform = server.deployment.createPlatform('api', { allowHosts: [`127.0.0.1:${port}`] });
  for (let turn = 0; turn < 4; turn++)
    expect(await (await fetchChecked(platform, `http://127.0.0.1:${port}/`, {})).text()).toBe('ok');
});
