import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import { newHttpBatchRpcSession, RpcSession } from 'capnweb';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { RPC_PROTOCOL_PREFIX } from '../../../../protocol/bridge.ts';
import { MiB } from '../../../../protocol/limits.ts';
import { RPC_METHODS } from '../../../../protocol/rpc.ts';
import { VERSION } from '../../../../protocol/version.ts';
import { collectFile, getSandbox, parseSSEStream, SandboxError } from '../../../../sdk/index.ts';
import { BridgeAuthError, BridgeConnectError, createBridgeClient } from '../../../../sdk/rpc/index.ts';
import { Wire } from '../../../../sdk/rpc/wire.ts';
import { startGitServer } from '../../../sdk/git-server.ts';
import { failureOf } from '../../../sdk/support.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { eventually, http } from '../../support.ts';
import { isRunning } from './support.ts';

const remote = await startGitServer();
afterAll(() => remote.close());

async function eventsOf(stream) {
  const events = [];
  for await (const event of parseSSEStream(await stream)) events.push(event);
  return events;
}

describeDoors(
  'RPC',
  (server) => {
    const atGateway = server.door === 'gateway';
    const called = new Set();
    let client;
    let box;
    let native;

    beforeAll(() => {
      client = createBridgeClient({ url: server.url, token: server.apiKey });
      const handle = client.sandbox();
      native = getSandbox(server.client, handle.id);
      const noting = (domain) =>
        new Proxy(handle[domain], { get: (methods, name) => called.add(`${domain}.${String(name)}`) && methods[name] });
      box = {
        id: handle.id,
        ...Object.fromEntries(Object.keys(RPC_METHODS).map((domain) => [domain, noting(domain)])),
      };
    });
    afterAll(() => client.close());

    const socketUrl = () => `${server.url.replace('http', 'ws')}/v1/rpc`;
    const batch = (headers = {}) =>
      newHttpBatchRpcSession(
        new Request(`${server.url}/v1/rpc`, { headers: { authorization: `Bearer ${server.apiKey}`, ...headers } }),
      );

    /** Cap'n Web alone, without our client's checks. */
    async function bare() {
      if (!atGateway) return batch;
      const socket = new WebSocket(socketUrl(), RPC_PROTOCOL_PREFIX + server.apiKey);
      await once(socket, 'open');
      onTestFinished(() => socket.terminate());
      const wire = new Wire((message) => socket.send(message));
      socket.on('message', (message) => wire.deliver(String(message)));
      const root = new RpcSession(wire).getRemoteMain();
      return () => root;
    }

    test('utils, through a slow start, with a session that is optional', async () => {
      const { faults } = server.deployment.cluster;
      faults.startDelayMs = 2500;
      onTestFinished(() => Object.assign(faults, { startDelayMs: 0 }));
      const { utils, commands } = box;
      expect(client.sandbox(box.id)).toBe(client.sandbox(box.id));
      expect(await Promise.all([utils.ping(), utils.getVersion()])).toEqual(['pong', VERSION]);
      expect(await utils.getCommands()).toContain('git');
      expect(await utils.createSession({ id: 'one', env: { A: 'a' }, cwd: '/tmp' })).toMatchObject({ id: 'one' });
      expect(await utils.listSessions()).toEqual({ sessions: ['one'] });
      const output = async (...rest) => (await commands.execute('echo $A$B $PWD', ...rest)).stdout;
      const options = { env: { B: 'b', HOME: undefined } };
      expect([
        await output(),
        await output('one'),
        await output('one', options),
        await output(options),
        await output(undefined, options),
      ]).toEqual(['/workspace\n', 'a /tmp\n', 'ab /tmp\n', 'b /workspace\n', 'b /workspace\n']);
      expect(await utils.deleteSession('one')).toMatchObject({ sessionId: 'one' });
    });

    test('commands', async () => {
      const { stdout } = await box.commands.execute('seq 1000000');
      expect(stdout.length).toBe(6_888_896);
      const events = await eventsOf(box.commands.executeStream('printf hi; exit 3'));
      expect(events).toMatchObject([{ type: 'start' }, { data: 'hi' }, { type: 'complete', exitCode: 3 }]);
      const quiet = await box.commands.executeStream('sleep 701');
      await eventually(async () => expect(await isRunning(native, 'sleep 701')).toBe(true));
      await quiet.cancel();
      await eventually(async () => expect(await isRunning(native, 'sleep 701')).toBe(false));
    });

    test('files', async () => {
      const { files } = box;
      await files.mkdir('a/b', { recursive: true });
      await files.writeFile('a/one', 'aMOk', { encoding: 'base64', permissions: '700' });
      expect(await files.readFile('a/one')).toMatchObject({ content: 'hä', size: 3, isBinary: false });
      expect((await collectFile(await files.readFileStream('a/one'))).content).toBe('hä');
      await files.renameFile('a/one', 'a/two');
      await files.moveFile('a/two', 'a/b/three');
      expect((await files.listFiles('a', { recursive: true })).files[1]).toMatchObject({
        relativePath: 'b/three',
        mode: 'rwx------',
      });
      await files.deleteFile('a/b/three');
      expect((await files.exists('a/b/three')).exists).toBe(false);

      const large = Buffer.alloc(5 * MiB, 'stream');
      const whole = new ReadableStream({ start: (controller) => [controller.enqueue(large), controller.close()] });
      expect((await files.writeFileStream('/tmp/large', whole)).bytesWritten).toBe(large.length);
      const { content } = await files.readFile('/tmp/large', { encoding: 'none' });
      expect(large.equals(Buffer.from(await new Response(content).arrayBuffer()))).toBe(true);
      const broken = new ReadableStream({ pull: (controller) => controller.error(new Error('the source broke')) });
      await expect(files.writeFileStream('a/broken', broken)).rejects.toThrow('the source broke');
      expect((await files.exists('a/broken')).exists).toBe(false);
    });

    test('processes and ports', async () => {
      const { processes, ports } = box;
      const anyServer = eventsOf(ports.watchPort({ port: 8123, mode: 'tcp' }));
      await processes.startProcess('echo up; exec python3 -m http.server 8123 --bind 127.0.0.1', { processId: 'web' });
      const ready = [
        { type: 'watching', port: 8123 },
        { type: 'ready', port: 8123 },
      ];
      expect([await anyServer, await eventsOf(ports.watchPort({ port: 8123, processId: 'web' }))]).toEqual([
        ready,
        ready,
      ]);
      expect((await processes.getProcess('web')).process.status).toBe('running');
      expect((await processes.getProcessLogs('web')).stdout).toMatch(/^up\n/);
      const logs = eventsOf(await processes.streamProcessLogs('web'));
      await processes.killProcess('web', 'KILL');
      expect((await logs).at(-1)).toMatchObject({ type: 'exit', exitCode: 137 });
      expect((await eventsOf(ports.watchPort({ port: 8123, processId: 'web' })))[1]).toMatchObject({
        type: 'process_exited',
        exitCode: 137,
      });
      await processes.startProcess('sleep 600');
      expect((await processes.listProcesses()).processes).toHaveLength(2);
      expect((await processes.killAllProcesses()).cleanedCount).toBe(1);

      const gateway = atGateway ? undefined : await server.deployment.openDoor('gateway');
      onTestFinished(() => gateway?.close());
      const { url } = await ports.exposePort(8123, { name: 'web' });
      expect((await ports.getExposedPorts()).ports).toMatchObject([{ url, name: 'web' }]);
      await ports.unexposePort(8123);
      expect(await native.getExposedPorts()).toEqual([]);
    });

    test('git, backups and watching', async () => {
      expect(await box.git.checkout(`http://${remote.host}/open/app.git`, { targetDir: 'app' })).toMatchObject({
        branch: 'main',
      });
      await box.files.writeFile('app/note', 'kept');
      const { id } = await box.backup.createArchive('/workspace/app', '/var/backups/one', { excludes: ['.git'] });
      await box.backup.restoreArchive('/tmp/by-name', '/var/backups/one');
      await box.backup.restoreArchive('/tmp/by-id', id);
      expect((await native.exec('cat /tmp/by-*/note; ls -d /tmp/by-*/.git')).stdout).toBe('keptkept');
      await expect(box.backup.restoreArchive('/tmp/x', '/none')).rejects.toMatchObject({ name: 'BackupNotFoundError' });

      const { version } = await box.watch.checkChanges({ path: 'app' });
      const changes = parseSSEStream(await box.watch.watch({ path: 'app' }));
      await box.files.mkdir('app/new');
      for await (const event of changes) if (event.path === '/workspace/app/new') break;
      await eventually(async () =>
        expect((await box.watch.checkChanges({ path: 'app', since: version })).status).toBe('changed'),
      );
    });

    test('the interpreter', async () => {
      const { interpreter } = box;
      const { id, createdAt } = await interpreter.createCodeContext({ language: 'javascript' });
      expect(createdAt).toBeInstanceOf(Date);
      const heard = [];
      const callbacks = {
        onStdout: ({ text }) => void heard.push(text),
        onResult: ({ text }) => void heard.push(text),
      };
      await interpreter.runCodeStream(id, 'let n = 6; console.log("out"); n * 7', undefined, callbacks);
      expect(heard).toEqual(['out\n', '42']);
      expect(await eventsOf(interpreter.streamCode(id, 'n'))).toMatchObject([
        { text: '6' },
        { type: 'execution_complete' },
      ]);
      await interpreter.deleteCodeContext(id);
      expect(await interpreter.listCodeContexts()).toEqual([]);
    });

    test('the desktop', async () => {
      const { desktop } = box;
      await desktop.start({ resolution: [320, 200] });
      expect((await desktop.status()).status).toBe('active');
      expect((await desktop.getProcessStatus('xvfb')).running).toBe(true);
      expect(await desktop.getScreenSize()).toMatchObject({ width: 320, height: 200 });
      const moves = [
        ['moveMouse'],
        ['click'],
        ['doubleClick'],
        ['tripleClick'],
        ['mouseDown'],
        ['mouseUp'],
        ['scroll', 'up'],
        ['middleClick'],
        ['rightClick'],
      ];
      for (const [at, [name, ...rest]] of moves.entries()) {
        const [, position] = await Promise.all([desktop[name](10 + at, 20, ...rest), desktop.getCursorPosition()]);
        expect(position).toMatchObject({ x: 10 + at, y: 20 });
      }
      await desktop.drag(200, 150, 210, 160);
      expect(await desktop.getCursorPosition()).toMatchObject({ x: 210, y: 160 });
      await Promise.all([desktop.press('Escape'), desktop.keyDown('shift'), desktop.keyUp('shift'), desktop.type('a')]);
      expect(await desktop.screenshot()).toMatchObject({ width: 320, data: expect.stringMatching(/^iVBOR/) });
      const region = await desktop.screenshotRegion({ x: 0, y: 0, width: 8, height: 9 }, { imageFormat: 'jpeg' });
      expect(region).toMatchObject({ height: 9, data: expect.stringMatching(/^\/9j/) });
      await desktop.stop();
    });

    test('every method has been called', () => {
      const listed = Object.entries(RPC_METHODS).flatMap(([domain, methods]) =>
        Object.keys(methods).map((name) => `${domain}.${name}`),
      );
      expect([...called].sort()).toEqual(listed.sort());
    });

    test('errors keep their class, code and context', async () => {
      for (const name of ['readFile', 'deleteFile']) {
        const error = await failureOf(box.files[name]('none'));
        expect(error).toBeInstanceOf(SandboxError);
        expect(error).toMatchObject({
          name: 'FileNotFoundError',
          code: 'FILE_NOT_FOUND',
          context: { path: expect.stringContaining('none') },
        });
      }
      await native.exec('truncate -s 33M /tmp/huge');
      await expect(box.files.readFile('/tmp/huge')).rejects.toMatchObject({ code: 'FILE_TOO_LARGE' });
      await expect(box.commands.execute('x'.repeat(5 * MiB))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
      expect(() => client.sandbox('-bad')).toThrow('hyphen');
    });

    test('the server checks arguments, and reaches only the listed methods', async () => {
      const root = await bare();
      const sandbox = () => root().sandbox(box.id);
      expect(await root().sandbox().id).toMatch(/^[a-z2-7]{26}$/);
      expect((await sandbox().commands.execute('echo bare')).stdout).toBe('bare\n');
      for (const [call, code, cause] of [
        [() => root().sandbox('../x').id, 'INVALID_SANDBOX_ID_CHARACTERS', 'sandbox id'],
        [() => sandbox().commands.execute(7), 'VALIDATION_FAILED', 'command (7)'],
        [() => sandbox().commands.execute('true', { timeoutMs: -1 }), 'VALIDATION_FAILED', 'timeoutMs'],
        [() => sandbox().commands.execute('true', { stdin: 'x' }), 'VALIDATION_FAILED', 'Unknown option'],
        [() => sandbox().files.exists('a\0'), 'VALIDATION_FAILED', 'NUL'],
        [() => sandbox().utils.ping('extra'), 'VALIDATION_FAILED', 'arguments'],
        [() => sandbox().destroy(), undefined, 'not a function'],
        [() => sandbox().files.rm('x'), undefined, 'not a function'],
        [() => sandbox().commands.execute.call(null, 'true'), undefined, 'not a function'],
      ]) {
        const error = await (async () => call())().then(
          () => ({}),
          (caught) => caught,
        );
        expect([error.code, error.message]).toEqual([code, expect.stringContaining(cause)]);
      }
    });

    test('what only the route can find wrong with an argument starts no sandbox', async () => {
      const fresh = client.sandbox();
      expect(await failureOf(fresh.desktop.press(''))).toMatchObject({ code: 'VALIDATION_FAILED' });
      expect(await failureOf(getSandbox(server.client, fresh.id).info())).toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    });

    test('a batch fails only the calls that do not fit it', async () => {
      const sandbox = batch().sandbox(box.id);
      const fates = await Promise.allSettled([
        sandbox.commands.executeStream('touch never'),
        sandbox.files.readFile('/tmp/large'),
        sandbox.files.exists('never'),
      ]);
      const unfit = { reason: { code: 'GATEWAY_REQUIRED' } };
      expect(fates).toMatchObject([unfit, unfit, { value: { exists: false } }]);
      const slow = batch({ 'sandgate-wait': '300' }).sandbox(box.id).commands.execute('sleep 702');
      expect(await Promise.allSettled([slow])).toMatchObject([unfit]);
      await eventually(async () => expect(await isRunning(native, 'sleep 702')).toBe(false));
      expect((await http(server, 'POST', '/v1/rpc', { body: 'nonsense' })).status).toBe(400);
      const inherited = '["push",["pipeline",0,["sandbox","constructor"],["return 1"]]]\n["pull",1]';
      expect((await http(server, 'POST', '/v1/rpc', { body: inherited })).body[0]).toBe('reject');
    });

    test('a key is needed, sees only its tenant, and stops working when it is revoked', async () => {
      expect((await http(server, 'GET', '/v1/rpc', { key: '' })).status).toBe(400);
      expect((await http(server, 'POST', '/v1/rpc', { key: '' })).status).toBe(401);
      await using stranger = createBridgeClient({ url: server.url, token: 'wrong' });
      await expect(stranger.sandbox().utils.ping()).rejects.toBeInstanceOf(BridgeAuthError);

      const { key, id } = await server.client.keys.create({ tenant: 'other', role: 'user' });
      await using theirs = createBridgeClient({ url: server.url, token: key });
      const { files, commands } = theirs.sandbox(box.id);
      expect((await files.exists('app')).exists).toBe(false);
      const running = atGateway && failureOf(commands.execute('sleep 600'));
      await server.client.keys.revoke(id);
      if (running) expect(await running).toBeInstanceOf(BridgeAuthError);
      await eventually(() =>
        expect(files.exists('app')).rejects.toMatchObject({ name: 'BridgeAuthError', status: 401 }),
      );
    });

    test('close() rejects what is open, and ends its commands', async () => {
      const own = createBridgeClient({ url: server.url, token: server.apiKey });
      const pending = failureOf(own.sandbox(box.id).commands.execute('sleep 703'));
      await eventually(async () => expect(await isRunning(native, 'sleep 703')).toBe(true));
      await own.close();
      expect(await pending).toBeInstanceOf(BridgeConnectError);
      await expect(own.sandbox(box.id).utils.ping()).rejects.toThrow('closed');
      await eventually(async () => expect(await isRunning(native, 'sleep 703')).toBe(false));
    });

    if (!atGateway) {
      test('short calls that are made together share a request', async () => {
        const requests = vi.spyOn(server.deployment.functions.api, 'invoke');
        onTestFinished(() => requests.mockRestore());
        const found = await Promise.all(['app', 'none', 'a'].map((path) => box.files.exists(path)));
        expect(found.map(({ exists }) => exists)).toEqual([true, false, true]);
        expect(requests.mock.calls.filter(([event]) => event.rawPath === '/v1/rpc')).toHaveLength(1);
      });
      return;
    }

    test('the socket takes a key in its subprotocol, and nowhere else', async () => {
      const headers = { authorization: `Bearer ${server.apiKey}` };
      for (const socket of [
        () => new WebSocket(socketUrl(), `${RPC_PROTOCOL_PREFIX}wrong`),
        () => new WebSocket(socketUrl(), `bearer.${server.apiKey}`),
        () => new WebSocket(`${socketUrl()}?token=${server.apiKey}`, { headers }),
      ]) {
        await expect(once(socket(), 'open')).rejects.toThrow('401');
      }
    });

    test('a dropped socket rejects every call and frees its streams, and the next call opens another', async () => {
      const sockets = [];
      const relay = createServer((socket) => {
        const upstream = connectTcp(Number(new URL(server.url).port), '127.0.0.1');
        sockets.push(...[socket, upstream].map((each) => each.on('error', () => {})));
        socket.pipe(upstream).pipe(socket);
      }).listen(0, '127.0.0.1');
      await once(relay, 'listening');
      onTestFinished(() => void relay.close());
      await using own = createBridgeClient({ url: `http://127.0.0.1:${relay.address().port}`, token: server.apiKey });
      const { commands } = own.sandbox(box.id);
      const open = [commands.execute('sleep 704'), eventsOf(await commands.executeStream('sleep 704'))].map(failureOf);
      await eventually(async () => expect((await native.exec('pgrep -cfx "sleep 704"')).stdout).toBe('2\n'));
      await own.sandbox('second').utils.getVersion();
      expect(sockets).toHaveLength(2);
      for (const socket of sockets) socket.destroy();
      for (const error of await Promise.all(open)) expect(error).toBeInstanceOf(BridgeConnectError);
      await eventually(async () => expect(await isRunning(native, 'sleep 704')).toBe(false));
      expect((await commands.execute('echo again')).stdout).toBe('again\n');
    });
  },
  () => ({ allowHosts: [remote.host], settings: { ...RARE_SWEEPS.settings, experimentalRpc: true } }),
);
