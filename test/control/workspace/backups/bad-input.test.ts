import { beforeAll, describe, expect, test, vi } from 'vitest';
import { AwsError } from '../../../../local/aws/service.ts';
import { connect, getSandbox, type Sandbox } from '../../../../sdk/index.ts';
import { useServer } from '../../../support/servers.ts';
import { describeFolder, run } from './support.ts';

async function fails(work: Promise<unknown>, code: string, words = '') {
  const error = await work.then(
    () => expect.unreachable(),
    (thrown) => thrown,
  );
  expect(error.message).toContain(words);
  expect(error.code).toBe(code);
}

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

describe('backups with bad input', () => {
  const server = useServer();
  let sandbox: Sandbox;
  const dir = '/workspace/app';
  const keys = () => server.deployment.objects.list('backups/').map(({ key }) => key);

  /** A new backup, and the key of its only part. */
  async function backUp(options = {}) {
    const known = keys();
    const backup = await sandbox.createBackup({ dir, ...options });
    return { backup, part: keys().find((key) => !known.includes(key) && key.endsWith('part-000000')) };
  }

  beforeAll(async () => {
    sandbox = server.sandbox();
    await run(sandbox, 'mkdir app; echo 1 > app/file; ln -s /etc out; ln -s nowhere dangling; ln -s app inside');
  });

  test.each([
    [{ dir: '/etc' }, '/workspace, /home'],
    [{ dir: '/workspace-other' }, '/workspace, /home'],
    [{ dir: '/workspace/../etc' }, '".."'],
    [{ dir: 'app' }, 'absolute'],
    [{ dir: '/workspace/out' }, 'leads to /etc'],
    [{ dir: '/workspace/dangling' }, 'broken link'],
    [{ dir: '/workspace/missing' }, '/workspace/missing does not exist'],
    [{ dir: '/workspace/app/file' }, 'not a directory'],
    [{ dir, ttl: 0 }, 'positive'],
    [{ dir, ttl: -1 }, 'positive'],
    [{ dir, name: 'n'.repeat(257) }, '256'],
  ])('refuses to back up with %j', (options, words) =>
    fails(sandbox.createBackup(options), 'INVALID_BACKUP_CONFIG', words),
  );

  test('checks where a restore goes after links are resolved', async () => {
    const { backup } = await backUp();
    for (const target of ['/usr', '/workspace/out/new', '/workspace/dangling', '/workspace/app/file']) {
      await fails(sandbox.restoreBackup({ ...backup, dir: target }), 'INVALID_BACKUP_CONFIG', target);
    }
    await run(sandbox, ': > app/extra');
    await sandbox.restoreBackup({ ...backup, dir: '/workspace/inside' });
    expect(await run(sandbox, 'readlink inside; ls -A app')).toBe('app\nfile\n');
  });

  test.each([{}, { gitignore: true }])('names an unreadable file or folder, with %j', async (options) => {
    const before = (await server.client.backups.list()).backups;
    for (const make of ['echo 1 >', 'mkdir']) {
      await run(sandbox, `rm -rf /tmp/locked; mkdir /tmp/locked; ${make} /tmp/locked/it; chmod 0 /tmp/locked/it`);
      await fails(sandbox.createBackup({ dir: '/tmp/locked', ...options }), 'BACKUP_CREATE_FAILED', '/tmp/locked/it');
    }
    expect((await server.client.backups.list()).backups).toEqual(before);
    await sandbox.createBackup({ dir: '/tmp/locked', excludes: ['it'] });
  });

  test('names a bucket that refuses the upload', async () => {
    const refusal = new AwsError(403, 'AccessDenied', 'Access Denied');
    const remove = server.deployment.aws.intercept(({ operation }) =>
      operation === 'PostObject' ? refusal : undefined,
    );
    await fails(sandbox.createBackup({ dir }), 'BACKUP_CREATE_FAILED', '403 AccessDenied').finally(remove);
  });

  test("knows no unknown backup, and no other tenant's", async () => {
    await fails(sandbox.restoreBackup({ id: 'unknown', dir }), 'BACKUP_NOT_FOUND', 'unknown');
    const { backup } = await backUp();
    const other = connect({ url: server.url, apiKey: (await server.client.keys.create({ tenant: 'other' })).key });
    await fails(getSandbox(other, backup.sandboxId).restoreBackup(backup), 'BACKUP_NOT_FOUND');
    for (const call of ['get', 'download', 'delete']) await fails(other.backups[call](backup), 'BACKUP_NOT_FOUND');
    expect((await other.backups.list()).backups).toEqual([]);
    expect(await server.client.backups.get(backup)).toEqual(backup);
  });

  test('refuses an expired backup with no grace, before and after its objects go', async () => {
    const { backup, part } = await backUp({ ttl: 0.5 });
    await eventually(() => expect(Date.now()).toBeGreaterThan(Date.parse(backup.expiresAt)));
    await fails(sandbox.restoreBackup(backup), 'BACKUP_EXPIRED', backup.expiresAt);
    expect((await server.client.backups.list()).backups).not.toContainEqual(backup);
    await eventually(() => expect(keys()).not.toContain(part));
    await fails(sandbox.restoreBackup(backup), 'BACKUP_EXPIRED');
  });

  test('names a damaged archive, and leaves the folder as it was', async () => {
    const { backup, part } = await backUp();
    await run(sandbox, 'echo 2 > app/file; : > app/newer');
    const before = await describeFolder(sandbox, dir);
    const { objects } = server.deployment;
    const bytes = Buffer.concat(await objects.read(objects.get(part)).toArray());
    bytes[bytes.length >> 1] ^= 1;
    await objects.write(part, {}, [bytes]);
    await fails(sandbox.restoreBackup(backup), 'BACKUP_RESTORE_FAILED', 'part-000000 does not match its checksum');
    await objects.delete(part);
    await fails(sandbox.restoreBackup(backup), 'BACKUP_RESTORE_FAILED', 'part-000000 is missing');
    await objects.write(part.replace('part-000000', 'manifest.json'), {}, [Buffer.from('{"format":2}')]);
    await fails(sandbox.restoreBackup(backup), 'BACKUP_RESTORE_FAILED', 'format 2');
    expect(await describeFolder(sandbox, dir)).toBe(before);
  });
});
