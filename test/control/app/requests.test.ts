import { get } from 'node:http';
import { expect, test } from 'vitest';
import { getSandbox } from '../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../support/servers.ts';
import { http } from '../support.ts';
import { endpoints } from './endpoints.ts';

const ORIGIN = 'https://app.example';

describeDoors(
  'requests',
  (server) => {
    const exec = (body, headers) => http(server, 'POST', '/v1/sandboxes/unused/exec', { body, headers });

    test.each([
      ['malformed JSON', '{"command": ', 400, /not valid JSON/],
      ['a wrong type', { command: 'true', timeout: 'soon' }, 400, /timeout \("soon"\)/],
      ['an unknown option', { command: 'true', timout: 5 }, 400, /"timout"/],
      ['no command', {}, 400, /command and argv/],
      ['a NUL', { command: 'a\0b' }, 400, /command .*NUL/],
      ['a bad variable name', { command: 'true', env: { 'A-B': 'x' } }, 400, /env\.A-B .*variable name/],
      ['a command past its limit', { command: 'x'.repeat(2 ** 20 + 1) }, 413, /command .*1 MiB/],
      ['a body past its limit', { command: 'true', stdin: 'x'.repeat(4 * 2 ** 20) }, 413, /4 MiB/],
      ['nesting past its limit', `${'['.repeat(65)}${']'.repeat(65)}`, 413, /limit of 64/],
    ])('%s is refused by name, and starts nothing', async (_, body, status, message) => {
      const reply = await exec(body);
      expect(reply).toMatchObject({ status, body: { httpStatus: status, message: expect.stringMatching(message) } });
      expect((await http(server, 'GET', '/v1/sandboxes/unused')).status).toBe(404);
    });

    test('an error never repeats a secret', async () => {
      const replies = await Promise.all([
        exec({ command: 'true', env: { KEY: 'hunter2\0' } }),
        exec('{"env": {"KEY": hunter2}}'),
        exec('hunter2'),
      ]);
      expect(replies.map((reply) => reply.status)).toEqual([400, 400, 400]);
      expect(JSON.stringify(replies)).not.toContain('hunter2');
    });

    test.each([
      ['-a', 'INVALID_SANDBOX_ID_HYPHENS'],
      ['a'.repeat(64), 'INVALID_SANDBOX_ID_LENGTH'],
      ['admin', 'RESERVED_SANDBOX_ID'],
      ['a%20b', 'INVALID_SANDBOX_ID_CHARACTERS'],
    ])('the id %s is refused', async (id, code) => {
      const { status, body } = await http(server, 'POST', `/v1/sandboxes/${id}/exec`, { body: { command: 'true' } });
      expect([status, body.code]).toEqual([400, code]);
      expect(body.message).toContain(decodeURIComponent(id));
    });

    test.each([
      ['path=caf%E9', /path .*UTF-8/],
      ['path=a&path=b', /path .*more than once/],
      ['path=a&ofset=1', /"ofset"/],
      ['path=a&offset=-1', /offset \("-1"\)/],
    ])('the query %s is refused', async (query, message) => {
      const reply = await http(server, 'GET', `/v1/sandboxes/unused/files/content?${query}`);
      expect(reply).toMatchObject({ status: 400, body: { message: expect.stringMatching(message) } });
    });

    test("no path leads to the daemon's own routes", async () => {
      await getSandbox(server.client, 'guarded').start();
      for (const rest of [
        'control/ping',
        '../control/ping',
        '..%2Fcontrol%2Fping',
        'process/..%2F..%2Fcontrol%2Fping',
      ]) {
        const options = { path: `/v1/sandboxes/guarded/${rest}`, headers: { 'x-api-key': server.apiKey } };
        const response = await new Promise((resolve) => get(server.url, options, resolve));
        expect([400, 404]).toContain(response.resume().statusCode);
      }
    });

    test('one request id runs a command once', async () => {
      const send = () =>
        http(server, 'POST', '/v1/sandboxes/once/exec', {
          body: { command: 'echo x >> count; wc -l < count' },
          headers: { 'sandgate-request-id': 'the-one' },
        });
      const replies = [...(await Promise.all([send(), send()])), await send()];
      expect(replies.map((reply) => reply.body.stdout)).toEqual(['1\n', '1\n', '1\n']);
    });

    test.each(['sleep', 'destroy'])('a repeat does not run again after a %s', async (end) => {
      const sandbox = server.sandbox();
      const sentAt = Date.now();
      const send = (headers) =>
        http(server, 'POST', `/v1/sandboxes/${sandbox.id}/exec`, { body: { id: 'a', command: 'true' }, headers });
      expect((await send()).status).toBe(200);
      await sandbox[end]();
      const repeat = await send({ 'sandgate-repeat-age': String(Date.now() - sentAt) });
      expect([repeat.status, repeat.body.code]).toEqual([409, 'OPERATION_INTERRUPTED']);
    });

    test('the OpenAPI document has every route, and needs no key', async () => {
      const { body } = await http(server, 'GET', '/v1/openapi.json', { key: '' });
      for (const { route } of endpoints)
        expect(body.paths[route.path][route.method.toLowerCase()].summary).toBe(route.summary);
      const { schema } = body.paths['/v1/sandboxes/{sandboxId}/exec'].post.requestBody.content['application/json'];
      expect(schema).toMatchObject({ additionalProperties: false, properties: { timeout: { type: 'integer' } } });
      expect((await http(server, 'GET', '/v1/health', { key: '' })).body.door).toBe(server.door);
    });

    test('only a listed origin may read replies', async () => {
      const allowed = async (origin) =>
        (await http(server, 'OPTIONS', '/v1/sandboxes', { key: '', headers: { origin } })).headers.get(
          'access-control-allow-origin',
        );
      expect([await allowed(ORIGIN), await allowed('https://other.example')]).toEqual([ORIGIN, null]);
    });
  },
  { settings: { ...RARE_SWEEPS.settings, corsOrigins: [ORIGIN] } },
);
