import { once } from 'node:events';
import { createServer } from 'node:http';
import { Terminal } from '@xterm/headless';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { SandboxAddon } from '../../../../sdk/xterm.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { eventually, plainClient, screenOf } from './support.ts';

describeDoors(
  'terminal() and SandboxAddon',
  (server) => {
    let sandbox;
    let app;
    let origin;

    /** A user's own server, which alone holds the key. */
    async function answer({ url, headers }) {
      const request = new Request(origin + url, { headers });
      const { pathname, searchParams } = new URL(request.url);
      if (pathname !== '/terminal') return new Response('Sign in', { status: 401 });
      return (await sandbox.getSession(searchParams.get('session'))).terminal(request, { cols: 70, rows: 20 });
    }

    beforeAll(async () => {
      sandbox = server.sandbox();
      app = createServer(async (incoming, outgoing) => {
        const response = await answer(incoming);
        outgoing.writeHead(response.status, Object.fromEntries(response.headers)).end(await response.text());
      }).listen(0, '127.0.0.1');
      await once(app, 'listening');
      origin = `http://127.0.0.1:${app.address().port}`;
    });
    afterAll(() => app.close().closeAllConnections());

    function mount(path = '/terminal') {
      const xterm = Object.assign(new Terminal({ cols: 100, rows: 30, allowProposedApi: true }), { focus() {} });
      const states = [];
      const addon = new SandboxAddon({
        getWebSocketUrl: ({ sessionId }) => `${origin.replace('http', 'ws')}${path}?session=${sessionId}`,
        onStateChange: (state, error) => states.push(error ? `${state}: ${error.message}` : state),
      });
      xterm.loadAddon(addon);
      onTestFinished(() => xterm.dispose());
      const shows = (wanted) => eventually(() => expect(screenOf(xterm).lines.join('\n')).toMatch(wanted));
      return { xterm, addon, states, shows };
    }

    it("shares a session's terminal, switches sessions, and reports the exit", async () => {
      await sandbox.createSession({ id: 'one', env: { NAME: 'first' } });
      const { xterm, addon, states, shows } = mount();
      addon.connect({ sandboxId: sandbox.id, sessionId: 'one' });
      xterm.input('echo "[$NAME]"; stty size\r');
      await shows('[first]\n30 100');

      addon.connect({ sandboxId: sandbox.id, sessionId: 'two' });
      xterm.input('echo "[$NAME]"\r');
      await shows(/^(?!.*first).*\[\]/s);
      addon.connect({ sandboxId: sandbox.id, sessionId: 'one' });
      await shows('[first]');
      xterm.resize(90, 25);
      xterm.input('stty size; exit 4\r');
      await shows('25 90');
      await eventually(() => expect(states.at(-1)).toBe('disconnected: Session exited with code 4'));
      expect(states.slice(0, 2)).toEqual(['connecting', 'connected']);

      addon.connect({ sandboxId: sandbox.id, sessionId: 'one' });
      xterm.input('echo "new $NAME"\r');
      await shows('new first');
    });

    it('says what a route must do, when it does something else', async () => {
      const { addon, states } = mount('/elsewhere');
      addon.connect({ sandboxId: sandbox.id });
      await eventually(() => expect(states.at(-1)).toMatch(/^disconnected: \/elsewhere answered with HTTP 401/));
    });

    it('redirects a socket that comes to the route itself', async () => {
      const client = await plainClient(`${origin}/terminal?session=direct`, { followRedirects: true });
      client.send({ type: 'input', data: 'stty size\r' });
      await client.sees('20 70');
    });
  },
  RARE_SWEEPS,
);

it('bundles for a browser, where nothing of Node may be imported', async () => {
  const entryPoints = ['index', 'xterm'].map((name) => `${import.meta.dirname}/../../../../dist/sdk/${name}.js`);
  const { warnings } = await build({ entryPoints, bundle: true, platform: 'browser', write: false, outdir: 'out' });
  expect(warnings).toEqual([]);
});
