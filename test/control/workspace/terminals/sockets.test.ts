import { once } from 'node:events';
import { request } from 'node:http';
import { EventSource } from 'eventsource';
import { beforeAll, expect, it } from 'vitest';
import { issueTicket } from '../../../../control/core/sockets/tickets.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { HEADERS } from '../../../../protocol/route.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { behindProxy, eventually, keyUrl, plainClient, post, terminalPath, ticketUrl, watch } from './support.ts';

describeDoors(
  "a terminal's socket",
  (server) => {
    let sandbox;
    let keyed;
    beforeAll(() => {
      sandbox = server.sandbox();
      keyed = { headers: { Authorization: `Bearer ${server.apiKey}` } };
    });
    const start = (command = 'bash', options = {}) => sandbox.startProcess(command, { tty: true, ...options });

    it('serves a plain client, which has a key in a header and numbers nothing', async () => {
      const { id } = await start(
        'until [ "$(stty size)" = "40 120" ]; do sleep 0.02; done; read x; echo "got $x"; exit 3',
      );
      const client = await plainClient(keyUrl(server, sandbox, id), keyed);
      client.send({ type: 'resize', cols: 120, rows: 40 });
      client.send({ type: 'input', data: 'é\r' });
      expect(await client.closed).toBe(1000);
      expect(client.text()).toContain('got é');
      expect(client.messages.at(-1)).toMatchObject({ type: 'exit', code: 3 });
      expect(new Set(client.messages.map(({ type }) => type))).toEqual(new Set(['data', 'exit']));
    });

    it('goes on from a cursor, in messages that fit a frame', async () => {
      const process = await start(`head -c 50000 /dev/zero | tr '\\0' '\\1'; echo end`);
      await process.waitForExit();
      const client = await plainClient(`${await ticketUrl(server, sandbox, process.id)}&cursor=100`);
      await client.closed;
      expect(client.text()).toBe(`${'\x01'.repeat(49_900)}end\r\n`);
      for (const message of client.messages)
        expect(Buffer.byteLength(JSON.stringify(message))).toBeLessThanOrEqual(LIMITS.socketMessageBytes);
    });

    it('answers each malformed message with an error, and goes on', async () => {
      const { id } = await start('cat');
      const client = await plainClient(await ticketUrl(server, sandbox, id));
      const faults = [
        ['{"type":', /not valid JSON/],
        ['{"type":"dance"}', /type/],
        ['{"type":"input"}', /data is required/],
        ['{"type":"input","data":"!","base64":true}', /base64/],
        ['{"type":"input","data":"x","seq":1}', /writer and seq/],
        ['{"type":"resize","cols":0,"rows":1}', /cols \(0\)/],
      ];
      for (const [at, [text, message]] of faults.entries()) {
        client.socket.send(text);
        await eventually(() => expect(client.errors()).toHaveLength(at + 1));
        expect(client.errors()[at]).toMatchObject({
          code: 'VALIDATION_FAILED',
          message: expect.stringMatching(message),
        });
      }
      client.send({ type: 'input', data: 'fine\r' });
      await client.sees('fine\r\nfine\r\n');
    });

    it('is also driven over HTTP', async () => {
      const process = await start('cat; stty size');
      const path = `/v1/sandboxes/${sandbox.id}/process/${process.id}`;
      expect((await post(server, `${path}/resize`, { cols: 0, rows: 5 })).status).toBe(400);
      expect((await post(server, `${path}/resize`, { cols: 50, rows: 5 })).status).toBe(200);
      await post(server, `${path}/input`, { data: 'unfinished', eof: true });
      await process.waitForExit();
      expect((await process.getLogs()).stdout).toBe('unfinishedunfinished5 50\r\n');
      expect(await (await post(server, `${path}/resize`, { cols: 9, rows: 9 })).json()).toMatchObject({
        code: 'PROCESS_ENDED',
      });
    });

    it("does not catch a request that only offers HTTP/2, as Java's and curl's do", async () => {
      const headers = { ...keyed.headers, connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
      const outgoing = request(`${server.url}/v1/tickets`, { method: 'POST', headers });
      const [response] = await once(outgoing.end('{"path": "/v1/sandboxes/a/exec/b/events"}'), 'response');
      expect(JSON.parse((await response.toArray()).join(''))).toHaveProperty('ticket');
    });

    it('is refused without a right to that very terminal', async () => {
      const { id } = await start();
      const url = await ticketUrl(server, sandbox, id);
      const refusal = (...args) => plainClient(...args).catch((error) => error);
      expect(url).not.toContain(server.apiKey);
      expect(await refusal(keyUrl(server, sandbox, id))).toMatchObject({ status: 401 });
      expect(await refusal(url.replace('ticket=', 'ticket=A'))).toMatchObject({ message: 'The ticket is not valid.' });
      expect(await refusal(keyUrl(server, sandbox, 'nobody'), keyed)).toMatchObject({ code: 'PROCESS_NOT_FOUND' });
      expect(await refusal(`${url}&cursor=soon`)).toMatchObject({ code: 'VALIDATION_FAILED' });

      const other = new URL(keyUrl(server, sandbox, (await start()).id));
      other.searchParams.set('ticket', new URL(url).searchParams.get('ticket'));
      expect([400, 401]).toContain((await refusal(other.href)).status);

      const stranger = await server.client.keys.create({ tenant: 'stranger' });
      const headers = { 'X-API-Key': stranger.key };
      expect(await refusal(keyUrl(server, sandbox, id), { headers })).toMatchObject({ code: 'SANDBOX_NOT_FOUND' });

      const platform = server.deployment.createPlatform('api');
      const { ticket } = await issueTicket(platform, { keyId: stranger.id }, terminalPath(sandbox, id), -1);
      expect((await refusal(url.replace(/ticket=.*/, `ticket=${ticket}`))).message).toMatch(/expired/);
    });

    it('ends when its key is revoked, and the terminal runs on', async () => {
      const { id: keyId, key } = await server.client.keys.create({});
      const terminal = await getSandbox(connect({ url: server.url, apiKey: key }), sandbox.id).openTerminal();
      const client = await plainClient(await ticketUrl(server, sandbox, terminal.id, key));
      await server.client.keys.revoke(keyId);
      await expect(terminal.waitForExit()).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
      await client.closed;
      expect(client.messages.at(-1)).toMatchObject({ type: 'error', code: 'UNAUTHORIZED', final: true });
      expect(await sandbox.isProcessRunning(terminal.id)).toBe(true);
    });

    it('is replaced when it dies in silence', async () => {
      const line = await behindProxy(server, sandbox);
      const terminal = await line.sandbox.openTerminal({ command: 'stty -echo; echo ready; cat' });
      const output = watch(terminal);
      await output.sees('ready');
      line.silence();
      terminal.write('once\r');
      await output.sees('once');
      terminal.write('\x04');
      await terminal.waitForExit();
      expect(output.text).toBe('ready\r\nonce\r\n');
    });

    it('gives an EventSource that asked for a tail its position, so that it misses no line between replies', async () => {
      const process = await sandbox.startProcess('echo old; read; seq 3', { interactive: true });
      await process.waitForLog('old');
      let replies = 0;
      async function cutAfterFirstChunk(url, init) {
        const response = await fetch(url, {
          ...init,
          headers: { ...init.headers, ...keyed.headers, [HEADERS.wait]: 0 },
        });
        if (replies++ > 0) return response;
        const reader = response.body.getReader();
        const { value } = await reader.read();
        await reader.cancel();
        await process.write('\n');
        await process.waitForExit();
        return new Response(value, response);
      }
      const url = `${server.url}/v1/sandboxes/${sandbox.id}/process/${process.id}/events?tail=0`;
      const source = new EventSource(url, { fetch: cutAfterFirstChunk });
      const events = [];
      source.onmessage = ({ data }) => events.push(JSON.parse(data));
      await eventually(() => expect(source.readyState).toBe(source.CLOSED));
      expect(events.map((event) => event.data ?? event.exitCode).join('')).toBe('1\n2\n3\n0');
    });

    it('lets a ticket sign an EventSource in to one event route, and to nothing else', async () => {
      const { id } = await start('echo one; sleep 0.2; echo two');
      const path = `/v1/sandboxes/${sandbox.id}/process/${id}`;
      const { ticket } = await (await post(server, '/v1/tickets', { path: `${path}/events` })).json();
      const source = new EventSource(`${server.url}${path}/events?ticket=${ticket}&stream=stdout`);
      const events = [];
      source.onmessage = ({ data }) => events.push(JSON.parse(data));
      await eventually(() => expect(source.readyState).toBe(source.CLOSED));
      expect(events.map((event) => event.data ?? event.exitCode).join('')).toBe('one\r\ntwo\r\n0');

      for (const elsewhere of [`${path}/logs`, `${path}x/events`])
        expect((await fetch(`${server.url}${elsewhere}?ticket=${ticket}`)).status).toBe(401);
      const url = (await ticketUrl(server, sandbox, id)).replace(/ticket=.*/, `ticket=${ticket}`);
      await expect(plainClient(url)).rejects.toMatchObject({ status: 401 });
      expect((await post(server, '/v1/tickets', { path: `${path}/logs` })).status).toBe(400);
    });
  },
  RARE_SWEEPS,
);
