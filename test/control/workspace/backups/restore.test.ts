import { beforeAll, describe, expect, test } from 'vitest';
import type { DirectoryBackup, Sandbox } from '../../../../sdk/index.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { MAKE_PROJECT } from './project.ts';
import { describeFolder, makeFiles, pathsIn, run } from './support.ts';

describe('restoring a backup', () => {
  const server = useServer(RARE_SWEEPS);
  let source: Sandbox;
  let target: Sandbox;
  let backup: DirectoryBackup;
  let original: string;

  beforeAll(async () => {
    [source, target] = [server.sandbox(), server.sandbox()];
    await run(source, MAKE_PROJECT);
    await run(source, `perl -MSocket -e 'socket(S, AF_UNIX, SOCK_STREAM, 0); bind(S, sockaddr_un("socket")) or die'`);
    original = await describeFolder(source, '/workspace');
    backup = JSON.parse(JSON.stringify(await source.createBackup({ dir: '/workspace' })));
  });

  test('gives an ordinary project back in another sandbox, from a handle that went through JSON', async () => {
    expect(await target.restoreBackup(backup)).toEqual({ success: true, id: backup.id, dir: '/workspace' });
    expect(await describeFolder(target, '/workspace')).toBe(original);
    expect(original).toContain('./run.sh f 755 1 981173106.1234567890');
    expect(Number(await run(target, 'stat -c %b sparse'))).toBeLessThan(1000);
    expect(await run(target, 'mv src lib && echo more >> lib/one && cat lib/deep/two')).toBe('shared\nmore\n');
  });

  test('removes what the backup lacks, any number of times', async () => {
    for (const round of [1, 2]) {
      await run(target, `mkdir -p extra/${round} && chmod 0 extra/${round} extra; rm -f run.sh; echo x > .hidden`);
      await target.restoreBackup(backup);
      expect(await describeFolder(target, '/workspace')).toBe(original);
    }
  });

  test.each(['/home/sandbox', '/app', '/workspace/not/yet/there', '/var/tmp/a b'])('fills %s', async (dir) => {
    await target.restoreBackup({ ...backup, dir });
    expect(await describeFolder(target, dir)).toBe(original);
  });

  test.each([
    ['/tmp', '/tmp'],
    ['/home', '/home/sandbox'],
  ])("rolls back %s, which is not the user's own", async (dir, writable) => {
    await makeFiles(source, writable, { kept: 'before' });
    const before = await pathsIn(source, dir);
    const checkpoint = await source.createBackup({ dir });
    await makeFiles(source, writable, { kept: 'after', added: '' });
    await source.restoreBackup(checkpoint);
    expect(await pathsIn(source, dir)).toEqual(before);
    expect(await run(source, 'cat kept', writable)).toBe('before');
  });

  test('keeps the folder itself, so a shell that is in it goes on working', async () => {
    await run(target, 'mkdir /workspace/inside && mkfifo /tmp/go /tmp/seen');
    await run(target, '(cat /tmp/go; ./run.sh > /tmp/seen) > /dev/null 2>&1 &', '/workspace/inside');
    await target.restoreBackup({ ...backup, dir: '/workspace/inside' });
    expect(await run(target, 'echo > /tmp/go; cat /tmp/seen')).toBe('ran\n');
  });

  test('carries an archive of several parts, and tells its size', async () => {
    await run(source, 'mkdir /tmp/large && head -c 70M /dev/urandom > /tmp/large/noise');
    const large = await source.createBackup({ dir: '/tmp/large', compression: { threads: 1 } });
    expect(large.bytes).toBeGreaterThan(70 * 2 ** 20);
    await target.restoreBackup(large);
    expect(await describeFolder(target, '/tmp/large')).toBe(await describeFolder(source, '/tmp/large'));
  });

  test('what was restored survives a sleep', async () => {
    const sandbox = server.sandbox();
    await sandbox.restoreBackup(backup);
    await sandbox.sleep();
    expect(await describeFolder(sandbox, '/workspace')).toBe(original);
  });
});
