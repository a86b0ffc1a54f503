import { readdirSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { connect } from '../../sdk/index.ts';
import { allRecords, http } from '../control/support.ts';
import { open } from '../control/workspace/previews/support.ts';
import { describeDoors } from '../support/servers.ts';

describeDoors('serving the console', (server) => {
  async function get(path, headers = {}) {
    const response = await open(server.url, path, { headers });
    const body = await buffer(response);
    return { status: response.statusCode, headers: response.headers, body, json: () => JSON.parse(body.toString()) };
  }
  const redeem = (code) =>
    fetch(`${server.url}/v1/sign-ins/redeem`, { method: 'POST', body: JSON.stringify({ code }) });

  test('a browser gets the page at any address, and a client of the API its error', async () => {
    for (const page of [await get('/'), await get('/sandboxes/a.b/files?path=/x', { accept: 'text/html' })]) {
      expect(page).toMatchObject({
        status: 200,
        headers: { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' },
      });
    }
    expect((await get('/sandboxes')).json().code).toBe('ROUTE_NOT_FOUND');
    expect((await get('/v1/nothing', { accept: 'text/html' })).json().code).toBe('ROUTE_NOT_FOUND');
  });

  test('the policy admits only the bucket, the WebSocket API and preview hosts', async () => {
    const policyOf = async () => (await get('/')).headers['content-security-policy'];
    const policy = await policyOf();
    const { aws, webSocketApi, settings } = server.deployment;
    const previews = settings.previewUrl ? [`http://*.localhost:${new URL(server.url).port}`] : [];
    expect(policy.match(/\w+:\/\/[^ ;]+/g)).toEqual([
      `${aws.url}/sandgate/`,
      new URL(webSocketApi.url).origin,
      ...previews,
    ]);
    expect(policy).toMatch(/^default-src 'none'; .*frame-ancestors 'none'$/);
    expect(policy).not.toContain('unsafe');
    expect(await policyOf()).not.toBe(policy);
    expect((await get('/assets/frame.html')).headers['content-security-policy']).toMatch(
      /^sandbox allow-scripts; default-src 'none'/,
    );
  });

  test('files are gzipped for whoever takes that, and cached for good', async () => {
    const [path] = /\/assets\/[\w-]+\.js/.exec((await get('/')).body.toString());
    const packed = await get(path, { 'accept-encoding': 'gzip, br' });
    expect(packed.headers).toMatchObject({
      'content-encoding': 'gzip',
      'cache-control': expect.stringContaining('immutable'),
    });
    for (const plain of [await get(path), await get(path, { 'accept-encoding': 'gzip;q=0' })]) {
      expect(plain.body.equals(gunzipSync(packed.body))).toBe(true);
    }
    for (const missing of ['/assets/old-1234.js', '/assets/..%2Findex.html', '/assets/%00.js']) {
      expect(await get(missing)).toMatchObject({ status: 404, headers: { 'cache-control': 'no-store' } });
    }
  });

  // Only the gateway has preview hosts, and links lie behind both doors.
  if (server.door === 'serverless') return;

  test('a preview host does not get it', async () => {
    const host = `8000-none-token.localhost:${new URL(server.url).port}`;
    for (const path of ['/', '/assets/frame.html'])
      expect((await get(path, { host, accept: 'text/html' })).status).toBe(404);
  });

  test("of many who race for a link's key, one gets it, and the table never holds it", async () => {
    const { key, id } = await server.client.keys.create();
    const client = connect({ url: server.url, apiKey: key });
    expect(await client.keys.current()).toEqual({ id, tenant: 'default', role: 'user' });
    const [, code] = (await client.keys.createSignInLink()).url.split('#sign-in=');
    const stored = JSON.stringify(await allRecords(server));
    for (const secret of [key, code]) expect(stored).not.toContain(secret);

    expect((await redeem(`${code}0`)).status).toBe(401);
    const replies = await Promise.all([1, 2, 3, 4, 5].map(async () => (await redeem(code)).json()));
    expect(replies.flatMap((reply) => reply.key ?? [])).toEqual([key]);
  });

  test('a link that has expired is refused', async () => {
    const { code } = (await http(server, 'POST', '/v1/sign-ins')).body;
    const { table } = server.deployment.createPlatform('api');
    for (const record of await allRecords(server))
      if (record.kind === 'sign-in') await table.put({ ...record, discardAt: 1 });
    expect((await redeem(code)).status).toBe(401);
  });
});

test.each(['functions/api', 'gateway'])('the bundle of %s has it beside it', (folder) => {
  const filesIn = (path) => readdirSync(path, { recursive: true }).sort();
  expect(filesIn(`dist/${folder}/console`)).toEqual(filesIn('dist/console'));
});
