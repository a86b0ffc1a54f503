import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { MiB } from '../../../../protocol/limits.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { eventually } from '../../support.ts';
import { messagesOf, PORT, sha256, startApp } from './support.ts';

describeDoors(
  'a port that is not exposed',
  (server) => {
    let sandbox;
    beforeAll(async () => {
      sandbox = server.sandbox();
      await startApp(sandbox);
    });

    test('gets a request as it was made, in each form of the call, and never the key', async () => {
      const body = randomBytes(3 * MiB);
      const init = { method: 'PUT', headers: { 'x-own': '1' }, body };
      for (const reply of [
        await sandbox.containerFetch('/a?b=1', init, PORT),
        await sandbox.containerFetch(new URL(`http://localhost:${PORT}/a?b=1`), init),
        await sandbox.containerFetch(new Request('https://example.com/a?b=1', init), PORT),
      ]) {
        const seen = await reply.json();
        expect(seen).toMatchObject({ method: 'PUT', url: '/a?b=1', sha256: sha256(body) });
        const { connection: _, ...headers } = seen.headers;
        expect(headers).toEqual({ host: `localhost:${PORT}`, 'x-own': '1', 'content-length': String(body.length) });
      }
    });

    test('gives its status, headers and body', async () => {
      const reply = await sandbox.containerFetch('/headers', PORT);
      expect([reply.status, reply.statusText, await reply.text()]).toEqual([418, 'Short And Stout', 'tea']);
      expect(reply.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
      expect((await sandbox.containerFetch('/empty', PORT)).status).toBe(204);
      expect((await sandbox.containerFetch('/redirect', PORT)).headers.get('location')).toBe('/elsewhere');
    });

    test("cannot put a page or a cookie on the API's origin", async () => {
      const post = (body) =>
        fetch(`${server.url}/v1/sandboxes/${sandbox.id}/ports/${PORT}/fetch`, {
          method: 'POST',
          headers: { 'x-api-key': server.apiKey },
          body,
        });
      const { status, headers } = await post('{"method": "GET", "path": "/headers"}\n');
      expect([status, headers.get('content-type'), headers.get('set-cookie')]).toEqual([
        200,
        'application/octet-stream',
        null,
      ]);
      for (const body of [
        '',
        '{"method": "GET", "path": "/a b"}\n',
        '{"method": "GET", "path": "/", "headers": [["a", "\\n"]]}\n',
      ]) {
        expect((await (await post(body)).json()).code).toBe('VALIDATION_FAILED');
      }
    });

    test('is named when it fails, and a request that may have arrived is not sent again', async () => {
      await expect(sandbox.containerFetch('/', 9999)).rejects.toThrow('Port 9999 of the sandbox has nothing listening');
      await expect(sandbox.containerFetch('/')).rejects.toThrow('port is required');
      await expect(sandbox.containerFetch('localhost:8080/')).rejects.toThrow('must begin with http://');
      await expect(sandbox.containerFetch('/hang-up', { method: 'POST' }, PORT)).rejects.toThrow('gave no HTTP reply');
      await expect(sandbox.containerFetch('/break', PORT).then((reply) => reply.text())).rejects.toThrow();
    });

    test('can be given up', async () => {
      const controller = new AbortController();
      const reply = sandbox.containerFetch('/wait', { signal: controller.signal }, PORT);
      await eventually(async () => expect(await (await sandbox.containerFetch('/waiting', PORT)).text()).toBe('1'));
      controller.abort(new Error('enough'));
      await expect(reply).rejects.toThrow('enough');
      await sandbox.containerFetch('/release', PORT);
    });

    const large = { method: 'POST', body: Buffer.alloc(7 * MiB) };

    if (server.door === 'serverless') {
      test('has limits on the size of both messages', async () => {
        await expect(sandbox.containerFetch('/', large, PORT)).rejects.toThrow(/request is over .* 4 MiB/);
        await expect(sandbox.containerFetch(`/bytes?${5 * MiB}`, PORT)).rejects.toThrow(/reply is over .* 4 MiB/);
      });

      test('gets no URL and no socket without a gateway', async () => {
        const refusal = {
          code: 'CUSTOM_DOMAIN_REQUIRED',
          message: expect.stringMatching(/"gateway" prop.*--door gateway/),
        };
        await expect(sandbox.exposePort(PORT)).rejects.toMatchObject(refusal);
        await expect(sandbox.wsConnect('/', PORT)).rejects.toMatchObject(refusal);
        expect(await sandbox.isPortExposed(PORT)).toBe(false);
      });
      return;
    }

    test('streams, at any size', async () => {
      expect((await (await sandbox.containerFetch('/mirror', large, PORT)).arrayBuffer()).byteLength).toBe(7 * MiB);
      const events = (await sandbox.containerFetch('/events', PORT)).body.getReader();
      expect(Buffer.from((await events.read()).value).toString()).toBe('data: first\n\n');
      await events.cancel();
    });

    test('takes a WebSocket, asked for at either door, until the key is revoked', async () => {
      const { id, key } = await server.client.keys.create({ role: 'user' });
      const { url } = await server.deployment.openDoor('serverless');
      const socket = await getSandbox(connect({ url, apiKey: key }), sandbox.id).wsConnect('/chat?room=1', PORT, 'v1');
      const next = messagesOf(socket);
      expect(JSON.parse(await next())).toMatchObject({
        url: '/chat?room=1',
        headers: { 'sec-websocket-protocol': 'v1' },
      });
      socket.send('hello');
      expect(await next()).toBe('echo hello');
      await Promise.all([once(socket, 'close'), server.client.keys.revoke(id)]);

      await expect(sandbox.wsConnect('/private', PORT)).rejects.toThrow('did not accept a WebSocket at /private');
      await expect(sandbox.wsConnect('/', 9999)).rejects.toThrow('nothing listening');
    });

    test("gives a request the address of one path's socket, through which no key or cookie passes", async () => {
      const reply = await sandbox.wsConnect(
        new Request('http://app/chat', { headers: { upgrade: 'websocket' } }),
        PORT,
      );
      const url = reply.headers.get('location');
      const socket = new WebSocket(url, { headers: { authorization: `Bearer ${server.apiKey}`, cookie: 'own=1' } });
      onTestFinished(() => socket.terminate());
      const next = messagesOf(socket);
      expect((await once(socket, 'upgrade'))[0].headers['set-cookie']).toBeUndefined();
      expect(await next()).not.toMatch(/authorization|cookie|ticket/);
      await expect(once(new WebSocket(url.replace('chat', 'admin')), 'open')).rejects.toThrow('401');
    });
  },
  RARE_SWEEPS,
);
