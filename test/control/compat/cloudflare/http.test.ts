import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { bridgeRoutes } from '../../../../protocol/bridge.ts';
import { MiB } from '../../../../protocol/limits.ts';
import { describeDoors, RARE_SWEEPS, startServer, useServer } from '../../../support/servers.ts';
import { eventually, http, newTenant } from '../../support.ts';
import { bridged, isRunning, outcomeOf, refusalOf, tarOf } from './support.ts';

const saying = (text) => expect.stringContaining(text);

describeDoors(
  'the HTTP bridge',
  (server) => {
    const atGateway = server.door === 'gateway';
    let box;
    let native;
    beforeAll(async () => {
      box = await bridged(server);
      native = box.native();
    });
    const sh = async (script) => (await native.exec(script)).stdout;

    test('makes an id that starts nothing, and starts the sandbox when asked whether it runs', async () => {
      expect(box.id).toMatch(/^[a-z2-7]{26}$/);
      await expect(native.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
      expect(await (await box.call('GET', '/running')).json()).toEqual({ running: true });
      expect(await native.start({ labels: { via: 'bridge' } })).toMatchObject({
        state: 'running',
        labels: { via: 'bridge' },
      });
      expect((await http(server, 'GET', '/health', { key: '' })).body).toEqual({ ok: true });
    });

    test('runs a command, with exact output, and logs it once', async () => {
      const script = 'printf "%s|%s" "$0" "$PWD"; echo bad >&2; exit 3';
      await native.mkdir('sub');
      expect(await box.exec(['sh', '-c', script, 'a $b'], { cwd: 'sub', timeout_ms: null })).toEqual({
        stdout: 'a $b|/workspace/sub',
        stderr: 'bad\n',
        exit_code: 3,
      });
      expect((await box.exec(['no-such-program'])).exit_code).toBe(127);
      expect(await box.exec(['sleep', '60'], { timeout_ms: 50 })).toMatchObject({
        code: 'exec_error',
        error: saying('timeout'),
      });
      const { stdout } = await box.exec(['node', '-e', 'process.stdout.write("a€😀".repeat(200000))']);
      expect(stdout === 'a€😀'.repeat(200_000)).toBe(true);
      await eventually(async () => {
        const { entries } = await server.client.activity.list({ sandboxId: box.id, action: 'command.run' });
        expect(entries.filter(({ target }) => target === 'no-such-program')).toHaveLength(1);
      });
    });

    test('keeps state in a session', async () => {
      const body = { id: 'work', cwd: '/workspace/sub', env: { NAME: 'one' } };
      expect(await (await box.call('POST', '/session', { body })).json()).toEqual({ id: 'work' });
      const inSession = (...argv) => box.exec(argv, {}, { headers: { 'session-id': 'work' } });
      await inSession('export', 'MORE=two');
      await inSession('cd', '..');
      expect((await inSession('sh', '-c', 'echo $NAME $MORE $PWD')).stdout).toBe('one two /workspace\n');
      expect(await refusalOf(box.call('POST', '/session', { body }))).toEqual([502, 'session_error', saying('work')]);
      expect(await (await box.call('DELETE', '/session/work')).json()).toMatchObject({
        success: true,
        sessionId: 'work',
      });
    });

    test('writes and reads bytes, under any name', async () => {
      const bytes = randomBytes(3 * MiB);
      const path = `/file/workspace/new/${encodeURIComponent('ü %41 #+.bin')}`;
      expect(await (await box.call('PUT', path, { body: bytes })).json()).toEqual({ ok: true });
      expect(await native.readdir('new')).toEqual(['ü %41 #+.bin']);
      expect(bytes.equals(Buffer.from(await (await box.call('GET', path)).arrayBuffer()))).toBe(true);
      await box.call('PUT', '/file/workspace/empty');
      expect(await (await box.call('GET', '/file/workspace/empty')).text()).toBe('');
      expect(await refusalOf(box.call('GET', '/file/workspace/none'))).toEqual([
        404,
        'workspace_read_not_found',
        saying('none'),
      ]);
      await native.rm('new', { recursive: true });
    });

    test('persists a workspace, and hydrates another over what it has', async () => {
      await sh('mkdir -p keep skip; echo 1 > keep/run; chmod 750 keep/run; echo 2 > skip/x; ln -s /usr/bin/env link');
      const tar = Buffer.from(await (await box.call('POST', '/persist?excludes=skip/,./sub')).arrayBuffer());
      await sh('rm -r keep skip sub link; echo mine > mine; mkdir /tmp/outside; ln -s /tmp/outside keep');
      expect(await (await box.call('POST', '/hydrate', { body: gzipSync(tar) })).json()).toEqual({ ok: true });
      expect(await sh('ls; stat -c %a keep/run; readlink link; ls /tmp/outside; ls /tmp | grep bridge')).toBe(
        'empty\nkeep\nlink\nmine\n750\n/usr/bin/env\n',
      );
    });

    test('refuses a bad tar, and changes nothing', async () => {
      const good = { name: 'first', content: 'x' };
      const whole = await tarOf(good, { name: 'second', content: 'y'.repeat(5000) });
      const flipped = Buffer.from(whole).fill(1, 1030, 1031);
      const state = () => sh('find /workspace /tmp/outside -printf "%p %s %T@\\n" | sort; ls /tmp');
      const before = await state();
      expect(await refusalOf(box.call('POST', '/hydrate'))).toEqual([400, 'invalid_request', 'The tar is empty.']);
      for (const [body, cause] of [
        [Buffer.from('not a tar'), 'tar'],
        [whole.subarray(0, 1024), 'cut short'],
        [whole.subarray(0, 3000), 'cut short'],
        [gzipSync(whole).subarray(0, 60), 'tar'],
        [flipped, 'Skipping'],
        [await tarOf(good, { name: '../../tmp/outside/x', content: 'x' }), '..'],
        [await tarOf(good, { name: '/tmp/outside/x', content: 'x' }), 'leading'],
        [
          await tarOf(
            good,
            { name: 'out', type: 'symlink', linkname: '/tmp/outside' },
            { name: 'out/x', content: 'x' },
          ),
          'out/x',
        ],
        [await tarOf(good, { name: 'hard', type: 'link', linkname: '../../workspace/mine' }), 'hard'],
        [await tarOf(good, { name: 'keep', content: 'x' }), 'keep is a folder'],
      ]) {
        const refusal = await refusalOf(box.call('POST', '/hydrate', { body }));
        expect(refusal).toEqual([502, 'workspace_archive_write_error', saying(cause)]);
      }
      expect(await state()).toBe(before);
    });

    test.each([
      ['POST', '/exec', { body: { argv: [] } }, 400, 'argv'],
      ['POST', '/exec', { body: { argv: ['true'], timeout: 1 } }, 400, 'timeout'],
      ['POST', '/exec', { body: Buffer.from('{') }, 400, 'JSON'],
      ['POST', '/exec', { body: { argv: ['true'] }, headers: { 'session-id': 'a..b' } }, 400, 'Session-Id'],
      ['POST', '/exec', { body: { argv: ['true'], cwd: '../workspace2' } }, 403, 'outside /workspace'],
      ['GET', '/file/etc/passwd', {}, 403, 'outside /workspace'],
      ['PUT', '/file/workspace/..%2Ftmp/x', {}, 403, 'outside /workspace'],
      ['GET', '/file/', {}, 400, 'path'],
      ['POST', '/persist?excludes=a,../b', {}, 400, '..'],
      ['POST', '/tunnel/80', {}, 400, 'port'],
      ['GET', '/pty', {}, 400, atGateway ? 'WebSocket' : 'gateway'],
    ])('refuses %s %s %j without starting a sandbox', async (method, path, options, status, cause) => {
      const unused = await bridged(server);
      expect(await refusalOf(unused.call(method, path, options))).toEqual([status, 'invalid_request', saying(cause)]);
      await expect(unused.native().info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    });

    test('takes the ids that the bridge takes, and no others', async () => {
      for (const id of ['user-42', 'ABC', 'a'.repeat(129)]) {
        expect(await refusalOf(box.send('GET', `/v1/sandbox/${id}/running`))).toEqual([
          400,
          'invalid_request',
          saying('a-z'),
        ]);
      }
      const long = await bridged(server, 'a'.repeat(128));
      expect((await long.exec(['true'])).exit_code).toBe(0);
      for (const id of [long.id, long.id, 'root'])
        expect((await box.send('DELETE', `/v1/sandbox/${id}`)).status).toBe(204);
      expect((await server.client.sandboxes.list()).sandboxes.map(({ id }) => id)).toEqual([box.id]);
    });

    test('says that Fargate has no FUSE', async () => {
      const body = { bucket: 'b', mountPath: '/workspace/b', options: {} };
      expect(await refusalOf(box.call('POST', '/mount', { body }))).toEqual([502, 'mount_error', saying('no FUSE')]);
      expect(await refusalOf(box.call('POST', '/unmount', { body }))).toEqual([
        502,
        'unmount_error',
        saying('no FUSE'),
      ]);
    });

    test('needs a key on every route, and keeps tenants apart', async () => {
      for (const { method, path, access } of Object.values(bridgeRoutes)) {
        if (access === 'public') continue;
        const refusal = await refusalOf(box.send(method, path.replace(/\{\w+\}/g, 'x'), { key: 'wrong' }));
        expect(refusal).toEqual([401, 'unauthorized', saying('not valid')]);
      }
      const { key } = await newTenant(server, 'other', 'admin');
      expect((await box.call('GET', '/file/workspace/mine', { key })).status).toBe(404);
      expect((await box.call('DELETE', '', { key })).status).toBe(204);
      expect(await sh('cat mine')).toBe('mine\n');
      expect(await refusalOf(box.send('POST', '/v1/pool/shutdown-prewarmed', { key }))).toEqual([
        403,
        'forbidden',
        saying('share'),
      ]);
      expect((await box.send('GET', '/v1/rpc')).status).toBe(404);
    });

    if (atGateway) {
      test('serves a tunnel as a preview URL', async () => {
        const tunnel = await (await box.call('POST', '/tunnel/8080', { body: { name: 'web' } })).json();
        const [exposed] = await native.getExposedPorts();
        expect(tunnel).toEqual({
          ...{ id: 'port-8080', port: 8080, name: 'web', createdAt: exposed.createdAt },
          ...{ url: exposed.url.slice(0, -1), hostname: new URL(exposed.url).host },
        });
        expect([await native.tunnels.get(8080), await native.tunnels.list()]).toEqual([tunnel, [tunnel]]);
        expect((await box.call('DELETE', '/tunnel/8080')).status).toBe(204);
        expect(await native.tunnels.list()).toEqual([]);
      });

      test('holds a command through a slow start, with the head and a heartbeat sent', async () => {
        const { faults } = server.deployment.cluster;
        faults.startDelayMs = 4000;
        onTestFinished(() => Object.assign(faults, { startDelayMs: 0 }));
        const cold = await bridged(server);
        const text = await (await cold.call('POST', '/exec', { body: { argv: ['echo', 'up'] } })).text();
        expect(text).toMatch(/^: heartbeat\n\n/);
        expect(outcomeOf(text)).toMatchObject({ stdout: 'up\n', exit_code: 0 });
      });

      test('ends a command whose client has left', async () => {
        const response = await box.call('POST', '/exec', { body: { argv: ['sleep', '601'] } });
        await eventually(async () => expect(await isRunning(native, 'sleep 601')).toBe(true));
        await response.body.cancel();
        await eventually(async () => expect(await isRunning(native, 'sleep 601')).toBe(false));
      });

      test('refuses a body over 32 MiB', async () => {
        const body = Buffer.alloc(32 * MiB + 1);
        expect(await refusalOf(box.call('PUT', '/file/workspace/big', { body }))).toEqual([
          413,
          'payload_too_large',
          saying('32 MiB'),
        ]);
        expect(await refusalOf(box.call('POST', '/hydrate', { body }))).toEqual([
          400,
          'invalid_request',
          saying('32 MiB'),
        ]);
      });

      test('ends the stream with an error when the sandbox goes', async () => {
        const response = await box.call('POST', '/exec', { body: { argv: ['sleep', '602'] } });
        await eventually(async () => expect(await isRunning(native, 'sleep 602')).toBe(true));
        await box.call('DELETE', '');
        expect(outcomeOf(await response.text())).toMatchObject({ code: expect.stringMatching(/^exec_/) });
      });
    } else {
      test('names the gateway for what does not fit one reply, and leaves nothing behind', async () => {
        const unfit = [501, 'gateway_required', saying('gateway')];
        await sh('head -c 5M /dev/zero > big');
        expect(await refusalOf(box.call('GET', '/file/workspace/big'))).toEqual(unfit);
        expect(await refusalOf(box.call('POST', '/persist'))).toEqual(unfit);
        expect(await refusalOf(box.call('POST', '/exec', { body: { argv: ['yes', 'flood'] } }))).toEqual(unfit);
        const slow = { body: { argv: ['sleep', '603'] }, headers: { 'sandgate-wait': '500' } };
        expect(await refusalOf(box.call('POST', '/exec', slow))).toEqual(unfit);
        await eventually(async () => expect(await sh('pgrep -x "yes|sleep"; ls /tmp | grep bridge')).toBe(''));
        expect(await refusalOf(box.call('POST', '/tunnel/8080'))).toEqual([502, 'tunnel_error', saying('gateway')]);
      });
    }
  },
  RARE_SWEEPS,
);

describe("the HTTP bridge and a deployment's limits", () => {
  const server = useServer({ settings: { poolSize: 1, maxRunningSandboxes: 1 } });

  test('counts, empties and fills the pool, and refuses a sandbox too many', async () => {
    const [first, second] = [await bridged(server), await bridged(server)];
    const stats = async () => (await first.send('GET', '/v1/pool/stats')).json();
    const settled = (counts) => eventually(async () => expect(await stats()).toMatchObject(counts));
    await settled({ warm: 1, assigned: 0, total: 1, maxInstances: 1, config: { warmTarget: 1 } });
    server.deployment.schedule.paused = true;
    // A job that is under way may fill it again.
    await eventually(async () => {
      expect(await (await first.send('POST', '/v1/pool/shutdown-prewarmed')).json()).toEqual({ ok: true });
      expect((await stats()).warm).toBe(0);
    });
    await first.exec(['true']);
    expect(await (await first.send('POST', '/v1/pool/prime')).json()).toEqual({ ok: true });
    await settled({ warm: 1, assigned: 1, total: 2 });
    const refusal = await refusalOf(second.call('POST', '/exec', { body: { argv: ['true'] } }));
    expect(refusal).toEqual([503, 'capacity_exceeded', saying('limit')]);
  });
});

test("the bridge and RPC are refused at the tenant's rate", async () => {
  await using server = await startServer({ settings: { requestsPerSecond: 1, experimentalRpc: true } });
  const { send } = await bridged(server, 'any');
  const refusedAt = (path) =>
    eventually(async () => {
      const replies = await Promise.all(Array.from({ length: 12 }, () => send('POST', path)));
      return replies.find(({ status }) => status === 429) ?? expect.fail('None was refused.');
    });
  const refused = await refusedAt('/v1/sandbox');
  expect(refused.headers.has('retry-after')).toBe(true);
  expect(await refusalOf(refused)).toEqual([429, 'rate_limited', saying('1 requests')]);
  expect((await (await refusedAt('/v1/rpc')).json()).code).toBe('RATE_LIMITED');
});
