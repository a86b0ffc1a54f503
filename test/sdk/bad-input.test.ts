import { once } from 'node:events';
import { createServer } from 'node:http';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { MiB } from '../../protocol/limits.ts';
import { connect, getSandbox, type Sandbox } from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { failureOf } from './support.ts';

describe('before any request', () => {
  const client = connect({ url: 'http://127.0.0.1', apiKey: 'key', fetch: () => expect.unreachable() });
  const sandbox = getSandbox(client, 'box');

  test.each([
    ['', 'INVALID_SANDBOX_ID_LENGTH'],
    ['x'.repeat(64), 'INVALID_SANDBOX_ID_LENGTH'],
    ['-box', 'INVALID_SANDBOX_ID_HYPHENS'],
    ['../box', 'INVALID_SANDBOX_ID_CHARACTERS'],
    ['admin', 'RESERVED_SANDBOX_ID'],
  ])('the id %j is refused', (id, code) => {
    expect(() => getSandbox(client, id)).toThrow(expect.objectContaining({ name: 'SandboxSecurityError', code }));
  });

  test.each([
    ['"sleepAftr"', () => getSandbox(client, 'box', { sleepAftr: 1 })],
    ['"soon"', () => getSandbox(client, 'box', { sleepAfter: 'soon' })],
    ['"pigeon"', () => getSandbox(client, 'box', { transport: 'pigeon' })],
    ['connect()', () => getSandbox({}, 'box')],
    ['"timeoutMs"', () => sandbox.exec('true', { timeoutMs: 1 })],
    ['"latin1"', () => sandbox.exec('true', { encoding: 'latin1' })],
    ['stdin must be', () => sandbox.exec('cat', { stdin: 5 })],
    ['onOutput must be a function', () => sandbox.exec('true', { onOutput: true })],
    ['different sessions', () => sandbox.exec('true', { session: 'a', sessionId: 'b' })],
    ['content must be', () => sandbox.writeFile('a', { json: true })],
    ['surrogate', () => sandbox.writeFile('a', '\ud83d')],
    ['not valid base64', () => sandbox.writeFile('a', '#', { encoding: 'base64' })],
    ['path is required', () => sandbox.writeFile(undefined, '')],
    ['processId ("..")', () => sandbox.killProcess('..')],
    ['isolation', () => sandbox.createSession({ isolation: true })],
    ['compression.format', () => sandbox.createBackup({ dir: '/workspace', compression: { format: 'lz4' } })],
    ['"owner"', () => client.sandboxes.list({ owner: 'me' })],
    ['http://', () => connect({ url: 'localhost:8787', apiKey: 'key' })],
    ['Copy it again', () => connect({ url: 'http://127.0.0.1', apiKey: '“key”' })],
  ])('a refusal says %s', async (words, call) => {
    const error = await failureOf((async () => call())());
    expect(error).toMatchObject({ httpStatus: 400, message: expect.stringContaining(words) });
  });

  test('the server is taken from the environment', () => {
    onTestFinished(() => vi.unstubAllEnvs());
    vi.stubEnv('SANDGATE_URL', 'http://127.0.0.1/stage/\r');
    vi.stubEnv('SANDGATE_API_KEY', '');
    expect(() => connect()).toThrow('SANDGATE_API_KEY');
    expect(connect({ apiKey: 'key' }).url).toBe('http://127.0.0.1/stage');
  });
});

test('a URL with another server, or with none, is named', async () => {
  const other = createServer((_, response) => response.setHeader('connection', 'close').end('<html>Welcome</html>'));
  await once(other.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${other.address().port}`;
  const run = () => failureOf(getSandbox(connect({ url, apiKey: 'key' }), 'box').exec('true'));
  expect(await run()).toMatchObject({ code: 'INVALID_JSON_RESPONSE', message: expect.stringContaining(url) });
  await once(other.close(), 'close');
  expect(await run()).toMatchObject({ code: 'CONNECTION_FAILED', message: expect.stringContaining(url) });
});

describeDoors(
  'bad input',
  (server) => {
    let sandbox: Sandbox;
    beforeAll(() => {
      sandbox = server.sandbox();
    });

    async function post(body: string, headers = { authorization: `Bearer ${server.apiKey}` }, id = sandbox.id) {
      const response = await fetch(`${server.url}/v1/sandboxes/${id}/exec`, { method: 'POST', body, headers });
      return { status: response.status, ...(await response.json()) };
    }

    test.each([
      ['{"command":', 400, 'not valid JSON'],
      ['{"command":5}', 400, 'command (5)'],
      ['{"command":"true","shell":"sh"}', 400, '"shell"'],
      ['{"command":"true","timeout":-1}', 400, 'timeout (-1)'],
      [`${'['.repeat(65)}${']'.repeat(65)}`, 413, '64'],
    ])('the body %s is refused', async (body, status, words) => {
      expect(await post(body)).toMatchObject({ status, httpStatus: status, message: expect.stringContaining(words) });
    });

    test('a body past the limit, and a bad id, are refused', async () => {
      expect(await post(' '.repeat(4 * MiB + 1))).toMatchObject({
        status: 413,
        message: expect.stringContaining('4 MiB'),
      });
      expect(await post('{"command":"true"}', undefined, 'a%20b')).toMatchObject({
        status: 400,
        message: expect.stringContaining('a b'),
      });
    });

    test('a missing or wrong key gets 401', async () => {
      expect((await post('{}', {})).status).toBe(401);
      const stranger = getSandbox(connect({ url: server.url, apiKey: 'wrong' }), 'box');
      for (const call of [stranger.exec('true'), stranger.writeFile('a', new Uint8Array(2 * MiB))].map(failureOf)) {
        expect(await call).toMatchObject({ code: 'UNAUTHORIZED', httpStatus: 401 });
      }
    });

    test('a missing cwd is named, and the next command runs', async () => {
      for (const call of ['exec', 'startProcess']) {
        const error = await failureOf(sandbox[call]('true', { cwd: '/no/where' }));
        expect(error.message).toContain('/no/where');
        expect(Math.floor(error.httpStatus / 100)).toBe(4);
      }
      expect((await sandbox.exec('echo ok')).stdout).toBe('ok\n');
    });

    test('the value of a variable is never quoted', async () => {
      const error = await failureOf(sandbox.exec('true', { env: { TOKEN: 'hunter2\0' } }));
      expect(error.message).toContain('env.TOKEN');
      expect(JSON.stringify(error)).not.toContain('hunter2');
    });

    test('options that change nothing about a result are taken', async () => {
      const handle = getSandbox(server.client, sandbox.id, { transport: 'rpc' });
      const session = await handle.createSession({ isolation: false });
      expect((await session.exec('echo ok', { origin: 'internal' })).stdout).toBe('ok\n');
    });
  },
  RARE_SWEEPS,
);
