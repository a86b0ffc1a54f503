import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { getSandbox } from '../../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { eventually } from '../../support.ts';
import { bridged, requireTool } from './support.ts';

// Otherwise the Agents SDK may send its traces to OpenAI.
process.env.OPENAI_AGENTS_DISABLE_TRACING = '1';
const { CloudflareSandboxClient } = requireTool('@openai/agents-extensions/sandbox/cloudflare');
const { cloudflare } = requireTool('@computesdk/cloudflare');

describeDoors(
  'clients of the bridge',
  (server) => {
    const expectGone = (id) =>
      expect(getSandbox(server.client, id).info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    const openAi = () =>
      new CloudflareSandboxClient({ workerUrl: server.url, apiKey: server.apiKey, timeoutMs: 60_000 });

    test('@computesdk/cloudflare creates, runs, writes, reads and destroys', async () => {
      const provider = cloudflare({ sandboxUrl: server.url, sandboxApiKey: server.apiKey });
      const sandbox = await provider.sandbox.create({ envs: { NAME: "it's" } });
      await sandbox.filesystem.writeFile('/workspace/a b/ü.txt', 'grüß\n');
      expect(await sandbox.runCommand('cat *.txt; echo $NAME >&2; exit 2', { cwd: '/workspace/a b' })).toMatchObject({
        stdout: 'grüß\n',
        stderr: "it's\n",
        exitCode: 2,
      });
      expect(await sandbox.filesystem.readFile('/workspace/a b/ü.txt')).toBe('grüß\n');
      if (server.door === 'gateway')
        expect(await sandbox.getUrl({ port: 3000 })).toContain(`//3000-${sandbox.sandboxId}-`);
      await sandbox.destroy();
      await expectGone(sandbox.sandboxId);
    });

    test('@openai/agents-extensions creates, runs, writes, reads, persists, hydrates and destroys', async () => {
      const [first, second] = [await openAi().create(), await openAi().create()];
      await first.createEditor().createFile({ type: 'create_file', path: 'notes/a.txt', diff: '+héllo\n' });
      expect(await first.execCommand({ cmd: 'cat notes/a.txt; exit 4' })).toMatch(/code 4.*héllo/s);
      await expect(first.readFile({ path: 'none' })).rejects.toThrow(/not found/);
      await second.hydrateWorkspace(await first.persistWorkspace());
      expect(Buffer.from(await second.readFile({ path: 'notes/a.txt' })).toString()).toBe('héllo');
      expect(await second.running()).toBe(true);
      await expect(second.mountBucket({ bucket: 'b', mountPath: 'b', options: {} })).rejects.toMatchObject({
        details: { reason: expect.stringContaining('no FUSE') },
      });
      for (const session of [first, second]) {
        await session.close();
        await expectGone(session.state.sandboxId);
      }
    });

    if (server.door !== 'gateway') return;

    test('@openai/agents-extensions uses a terminal', async () => {
      const session = await openAi().create();
      let output = await session.execCommand({
        cmd: 'read n; test -t 0 && echo got-$((n * 2))',
        tty: true,
        yieldTimeMs: 250,
      });
      const sessionId = Number(/session ID (\d+)/.exec(output)[1]);
      output += await session.writeStdin({ sessionId, chars: '21\n' });
      while (!output.includes('got-42')) output += await session.writeStdin({ sessionId, chars: '\n' });
      await session.close();
    });

    async function openPty(id, query, key = server.apiKey) {
      const url = `${server.url.replace('http', 'ws')}/v1/sandbox/${id}/pty${query}`;
      const socket = new WebSocket(url, { headers: { authorization: `Bearer ${key}` } });
      const seen = { text: '' };
      socket.on('message', (data, isBinary) => (seen.text += isBinary ? data : `<${data}>`));
      const closed = new Promise((resolve) => socket.on('close', resolve));
      await once(socket, 'open');
      onTestFinished(() => socket.terminate());
      const shows = (pattern) => eventually(() => expect(seen.text).toMatch(pattern));
      return { socket, closed, shows, type: (text) => socket.send(Buffer.from(text)) };
    }

    test("a session's terminal is shared, replayed before ready, resized, and reports its exit", async () => {
      const { id } = await bridged(server);
      await expect(openPty(id, '', 'wrong')).rejects.toThrow('401');
      await expect(openPty(id, '?cols=wide')).rejects.toThrow('400');
      const first = await openPty(id, '?cols=91&rows=31&session=one');
      first.type('stty size\n');
      await first.shows(/^<\{"type":"ready"\}>.*31 91/s);
      const second = await openPty(id, '?session=one');
      await second.shows(/31 91.*<\{"type":"ready"\}>/s);
      second.socket.send('{"type":"resize","cols":0,"rows":1}');
      await second.shows(/"type":"error","message":"cols/);
      second.socket.send('{"type":"resize","cols":100,"rows":40}');
      second.type('stty size; exit 7\n');
      await first.shows(/40 100.*<\{"type":"exit","code":7\}>$/s);
      expect(await first.closed).toBe(1000);

      const { key, id: keyId } = await server.client.keys.create({ role: 'user' });
      const third = await openPty(id, '?session=one', key);
      await third.shows(/^<\{"type":"ready"\}>/);
      await server.client.keys.revoke(keyId);
      expect(await third.closed).toBe(4401);
    });
  },
  RARE_SWEEPS,
);
