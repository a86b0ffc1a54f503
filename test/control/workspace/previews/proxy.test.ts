import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { MiB } from '../../../../protocol/limits.ts';
import { startServer } from '../../../support/servers.ts';
import { eventually } from '../../support.ts';
import { begin, open, openSocket, PORT, sha256, startApp, visit } from './support.ts';

let server;
let sandbox;
let url;

beforeAll(async () => {
  server = await startServer();
  sandbox = server.sandbox();
  await startApp(sandbox);
  ({ url } = await sandbox.exposePort(PORT));
});
afterAll(() => server?.close());

test.for([
  ['127.0.0.1', 3000],
  ['::1', 3001],
])('a server on %s that takes only its own host is served, and told the public name', async ([address, port]) => {
  await startApp(sandbox, port, address);
  const exposed = await sandbox.exposePort(port);
  const reply = await visit(exposed.url, '/', { headers: { 'x-forwarded-host': 'example.com' } });
  expect(reply.json().headers).toEqual({
    host: `localhost:${port}`,
    'x-forwarded-host': new URL(exposed.url).host,
    'x-forwarded-proto': 'http',
    connection: 'keep-alive',
  });
});

test.for(['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND', 'GET'])('%s arrives unchanged', async (method) => {
  const body = randomBytes(1000);
  const path = '/a%2Fb//c?x=%zz&x=1';
  const headers = { 'X-Twice': ['1', 'é'], Authorization: 'Bearer own', 'Content-Length': body.length };
  const seen = (await visit(url, path, { method, headers, body })).json();
  expect(seen).toMatchObject({ method, url: path, sha256: sha256(body), headers: { authorization: 'Bearer own' } });
  expect(seen.rawHeaders.join()).toContain('X-Twice,1,X-Twice,é');
});

test('a status, its text and headers come back unchanged', async () => {
  const { response, status, text } = await visit(url, '/headers');
  expect([status, response.statusMessage, text]).toEqual([418, 'Short And Stout', 'tea']);
  expect(response.rawHeaders.join()).toContain('Set-Cookie,a=1,Set-Cookie,b=2,X-Mixed-Case,é');
  expect(Buffer.from(response.headers['content-disposition'], 'latin1').toString()).toContain('雪.txt');
  expect(response.headers['cache-control']).toBeUndefined();
  expect((await visit(url, '/headers', { method: 'HEAD' })).response.headers['content-length']).toBe('3');
  expect((await visit(url, '/redirect')).response.headers.location).toBe('/elsewhere');
  expect((await visit(url, '/absolute')).response.headers.location).toBe(`${url}next?a=1`);
  expect((await visit(url, '/empty')).status).toBe(204);
});

test('bodies stream both ways at once, and a large one is whole', async () => {
  const { outgoing, replied } = begin(url, '/mirror', { method: 'POST' });
  outgoing.write('first');
  const response = await replied;
  expect(String((await once(response, 'data'))[0])).toBe('first');
  outgoing.end('second');
  expect(await text(response)).toBe('second');

  const body = randomBytes(20 * MiB);
  expect((await visit(url, '/', { method: 'PUT', body })).json().sha256).toBe(sha256(body));
  expect((await visit(url, `/bytes?${20 * MiB}`)).text.length).toBe(20 * MiB);
});

test('an event arrives before its stream ends', async () => {
  const events = (await open(url, '/events')).setEncoding('utf8')[Symbol.asyncIterator]();
  expect((await events.next()).value).toBe('data: first\n\n');
  await visit(url, '/release');
  expect((await events.next()).value).toBe('data: last\n\n');
});

test("a WebSocket has the page's host, keeps its query, origin and subprotocol, and carries frames both ways", async () => {
  const { origin } = new URL(url);
  const page = (await visit(url)).json();
  const { socket, next, closed } = openSocket(url, '/?t=1', { protocols: ['vite-hmr'], headers: { origin } });
  expect(JSON.parse(await next())).toMatchObject({ url: '/?t=1', headers: { host: page.headers.host, origin } });
  expect(socket.protocol).toBe('vite-hmr');
  socket.send('hello');
  expect(await next()).toBe('echo hello');
  socket.close();
  await closed;
});

test("a server's refusal of an upgrade comes back, and ends the connection", async () => {
  const { response, status, text } = await visit(url, '/private', { headers: { connection: 'Upgrade', upgrade: 'x' } });
  expect([status, text, response.headers.connection]).toEqual([401, 'no', 'close']);
});

test('requests share a tunnel, and one that the server closes costs no request', async () => {
  const first = (await visit(url)).json();
  expect((await visit(url)).json().connection).toBe(first.connection);
  expect((await visit(url, '/fresh-only')).text).toBe('fresh');
});

test.for(['/hang-up', '/garbage', '/switch'])(
  'a server that gives no reply (%s) is a 502 that names the port',
  async (path) => {
    const reply = await visit(url, path);
    expect([reply.status, reply.json().message]).toEqual([502, expect.stringContaining(`Port ${PORT}`)]);
  },
);

test('a reply that breaks off does not look whole', async () => {
  await expect(visit(url, '/break')).rejects.toThrow(/aborted|hang up/);
});

test('an answer that comes before the body has ended gets through', async () => {
  const { outgoing, replied } = begin(url, '/refuse', { method: 'POST' });
  outgoing.write('start');
  expect(await text(await replied)).toBe('too much');
  outgoing.end(Buffer.alloc(8 * MiB));
  await once(outgoing, 'finish');
});

test("a preview's host never serves the API, and the API's host never a preview", async () => {
  const headers = { authorization: `Bearer ${server.apiKey}` };
  expect((await visit(url, '/v1/health')).json().url).toBe('/v1/health');
  for (const other of [url.replace('//', '//a.'), url.replace(/\/\/[^.]+/, '//www')]) {
    expect((await visit(other, '/v1/sandboxes', { headers })).json().code).toBe('PORT_NOT_EXPOSED');
  }
  const forwarded = { 'x-forwarded-host': new URL(url).host };
  expect((await visit(server.url, '/v1/absent', { headers: forwarded })).json().code).toBe('ROUTE_NOT_FOUND');
  expect((await visit(url, '/', { headers: { host: `${new URL(url).hostname.toUpperCase()}.` } })).status).toBe(200);
});

test('unexposing ends a URL at once here, and soon on another gateway, with what is open through it', async () => {
  await startApp(sandbox, 4000);
  const { url } = await sandbox.exposePort(4000);
  const through = (await server.deployment.openDoor('gateway')).url;
  const { next, closed } = openSocket(url, '/', { through });
  await next();
  const events = text(await open(url, '/events')).catch(() => 'cut');

  await sandbox.unexposePort(4000);
  expect((await visit(url)).status).toBe(404);
  await closed;
  expect((await visit(url, '/', { through })).status).toBe(404);
  expect(await events).toBe('cut');
});

test('a request that waits keeps a sandbox awake, and idle connections do not', async () => {
  const idler = server.sandbox();
  await startApp(idler);
  const { url } = await idler.exposePort(PORT);
  const { next, closed } = openSocket(url, '/');
  await next();
  const waiting = visit(url, '/wait');
  await eventually(async () => expect((await visit(url, '/waiting')).text).toBe('1'));
  await idler.setSleepAfter(1);

  // A sandbox whose work ended later has gone to sleep, so the sweep has had its chance.
  const witness = server.sandbox({ sleepAfter: 2 });
  await witness.start();
  await eventually(async () => expect((await witness.info()).state).toBe('sleeping'));
  await visit(url, '/release');
  expect((await waiting).text).toBe('released');

  await closed;
  await eventually(async () => expect((await idler.info()).state).toBe('sleeping'));
});
