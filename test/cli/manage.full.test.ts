import { expect, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { until } from '../sdk/support.ts';
import { describeDoor, RARE_SWEEPS } from '../support/servers.ts';
import { terminal } from './support.ts';

describeDoor(
  'serverless',
  'sandgate',
  (server) => {
    test('lists and removes sandboxes and paths, and shows their names as text', async () => {
      const { ok, run, json } = terminal(server);
      const sandbox = getSandbox(server.client, 'listed', { labels: { team: 'web' } });
      await sandbox.writeFile('dir/\x1b[2Jname', 'abc');
      expect(await ok('ls', '--label', 'team=web')).toMatch(
        /^ID +STATE +CREATED +LABELS\nlisted +running +\d+[sm] ago +team=web\n$/,
      );
      expect(await ok('ls', 'listed:dir')).toMatch(/3 bytes .* \\x1b\[2Jname\n$/);
      await ok('rm', '-r', 'listed:dir');
      expect(await run('rm', 'listed', 'slip')).toMatchObject({ code: 1, stderr: expect.stringContaining('"slip"') });
      expect(await json('ls', 'listed:')).toEqual([]);
      await ok('rm', '-f', 'listed', 'slip');
      expect(await json('ls', '--label', 'team')).toEqual([]);
    });

    test('starts, lists, follows and kills a process', async () => {
      const { ok, json, start } = terminal(server);
      const id = (await ok('exec', 'busy', '-d', `seq 3; ${until('go')}; printf 'late\\xff'; sleep 600`)).trim();
      const [{ pid }] = await json('ps', 'busy');
      expect(await ok('logs', 'busy', String(pid), '--tail', '2')).toBe('2\n3\n');
      const following = start('logs', 'busy', id, '--follow', '--timestamps');
      await following.printed(/3\n/);
      await getSandbox(server.client, 'busy').writeFile('go', '');
      await following.printed(/late/);
      expect(await ok('kill', 'busy', id)).toBe(`${id}: killed\n`);
      expect((await following.result).bytes.toString('latin1')).toMatch(/^\S+Z 1\n\S+Z 2\n\S+Z 3\n\S+Z late\xff$/);
      expect(await ok('ps', 'busy')).toContain('killed (143)');
    });

    test('creates, lists and revokes a key', async () => {
      const { ok, json, run } = terminal(server);
      const key = (await ok('keys', 'create', '--tenant', 'acme', '--name', 'ci')).trim();
      expect(await json('ls', '--api-key', key)).toEqual([]);
      expect((await run('keys', 'ls', '--api-key', key)).stderr).toContain("admin's key");
      const [{ id }] = await json('keys', 'ls', '--tenant', 'acme');
      expect(await json('keys', 'revoke', id)).toMatchObject({ name: 'ci', revokedAt: expect.any(String) });
    });

    test('backs up, sleeps, forks and restores', async () => {
      const { ok, json, bash } = terminal(server);
      await ok('exec', 'kept', 'echo one >note; touch debug.log');
      const id = (await ok('backup', 'create', 'kept', '--name', 'first', '--ttl', '2h', '--exclude', '*.log')).trim();
      expect(await ok('backup', 'ls', 'kept')).toMatch(/kept:\/workspace .* in 2h +first\n$/);
      await ok('backup', 'download', id, 'saved.tar.zst');
      expect((await bash('mkdir out; tar --zstd -xf saved.tar.zst -C out; ls out; cat out/note')).stdout).toBe(
        'note\none\n',
      );

      expect((await json('sleep', 'kept')).state).toBe('sleeping');
      expect(await json('ps', 'kept')).toEqual([]);
      await ok('fork', 'kept', 'copy');
      await ok('backup', 'restore', 'copy', id, '/tmp/restored');
      expect(await ok('exec', 'copy', 'ls . /tmp/restored')).toBe('.:\ndebug.log\nnote\n\n/tmp/restored:\nnote\n');
      await ok('backup', 'rm', id);
      expect(await json('backup', 'ls')).toEqual([]);
    });
  },
  RARE_SWEEPS,
);
