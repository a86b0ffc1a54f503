import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { DESCRIBE, MAKE_PROJECT } from '../../control/workspace/backups/project.ts';
import { startStorage } from './storage.ts';

/** An archive of entries `[name, type, link]`, which need not be ones that tar would write. */
function archiveOf(entries: string[][]) {
  const program = `import json, sys, tarfile
with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as archive:
    for name, kind, link in json.loads(sys.argv[1]):
        entry = tarfile.TarInfo(name); entry.type = kind.encode(); entry.linkname = link; archive.addfile(entry)`;
  return execFileSync('zstd', { input: execFileSync('/usr/bin/python3', ['-c', program, JSON.stringify(entries)]) });
}

test('a full disk fails a restore by name, and leaves the old folder as it was', async () => {
  const { startTask } = await startStorage();
  const task = await startTask({ smallDisks: { '/workspace': '2m' } });
  await task.run('mkdir /tmp/large; yes | head -c 8M > /tmp/large/file; mkdir app');
  await task.run(MAKE_PROJECT.replace(/^truncate.*$/m, ''), { cwd: 'app' });
  const before = await task.run(DESCRIBE, { cwd: 'app' });
  await task.backUp({ dir: '/tmp/large' }, 'large/');
  for (const dir of ['/workspace/app', '/workspace/new/folder']) {
    const { error } = await task.restore(dir, 'large/');
    expect(error).toMatchObject({
      code: 'BACKUP_RESTORE_FAILED',
      message: expect.stringContaining('the disk is full'),
    });
  }
  expect(await task.run(DESCRIBE, { cwd: 'app' })).toBe(before);
  expect(await task.run('ls -A')).toBe('app\n');
});

test('an entry that cannot be moved undoes the exchange', async () => {
  const { startTask, putArchive } = await startStorage();
  const task = await startTask({ smallDisks: { '/workspace/mounted': '1m' } });
  await task.run('touch {a..z}');
  const before = await task.run(DESCRIBE);
  await putArchive('one/', [archiveOf([['new', '0', '']])]);
  expect((await task.restore('/workspace', 'one/')).error.message).toContain('/workspace/mounted');
  expect(await task.run(DESCRIBE)).toBe(before);
});

test('an archive cannot write outside its directory', async () => {
  const { startTask, putArchive } = await startStorage();
  const task = await startTask();
  await task.run('mkdir /tmp/outside; echo safe > /tmp/outside/file');
  const before = await task.run(DESCRIBE, { cwd: '/tmp' });
  const up = '../'.repeat(8);
  const file = (name: string) => [name, '0', ''];
  const archives = [
    [file(`${up}tmp/outside/file`)],
    [file('/tmp/outside/file')],
    [['link', '2', '/tmp/outside'], file('link/file')],
    [['link', '2', `${up}tmp/outside`], ['hop', '2', 'link'], file('hop/new')],
    [['hard', '1', '/tmp/outside/file']],
    [['.', '2', '/tmp/outside'], file('new')],
  ];
  for (const [index, entries] of archives.entries()) {
    await putArchive(`${index}/`, [archiveOf(entries)]);
    await task.restore('/workspace/app', `${index}/`);
    expect(await task.run(DESCRIBE, { cwd: '/tmp' })).toBe(before);
  }
});

test('an archive of more parts than one request has links for is restored once', async () => {
  const { startTask, putArchive } = await startStorage();
  const task = await startTask();
  const names = Array.from({ length: 40 }, (_, index) => `file-${index}`);
  const bytes = archiveOf(names.map((name) => [name, '0', '']));
  const pieces = [...bytes.subarray(0, 140)].map((byte) => Buffer.of(byte));
  await putArchive('many/', [...pieces, bytes.subarray(140)]);
  expect(await task.restore('/workspace', 'many/', 'same')).toEqual({ status: 'done' });
  await task.run('rm file-0');
  expect(await task.restore('/workspace', 'many/', 'same')).toEqual({ status: 'done' });
  expect(await task.run('ls | wc -l')).toBe('39\n');
});

test('every transfer survives a fault of the store', async () => {
  const { startTask, aws } = await startStorage();
  const task = await startTask();
  await task.run('head -c 17M /dev/urandom > noise');
  const faults = new Map();
  aws.intercept(({ presigned, operation, resource }) => {
    const key = `${operation} ${resource.key}`;
    if (!faults.has(key)) faults.set(key, ['throttle', 'cut', 'lose-reply']);
    return presigned ? faults.get(key).shift() : undefined;
  });
  expect(await task.backUp({ dir: '/workspace' }, 'noise/')).toEqual({ status: 'done' });
  expect(await task.restore('/tmp/copy', 'noise/')).toEqual({ status: 'done' });
  await task.run('cmp noise /tmp/copy/noise');
});

test.each([{}, { excludes: ['none'] }])(
  'files that change and vanish do not fail a backup with %j',
  async (options) => {
    const { startTask } = await startStorage();
    const task = await startTask();
    const churn =
      'mkdir -p d/e; touch d/e/{1..200}; head -c 4M /dev/zero > log; truncate -s 64M log; : > log; rm -r d; : > d; rm d';
    await task.run(`echo steady > kept; while :; do ${churn}; done > /dev/null 2>&1 &`);
    for (let round = 0; round < 4; round++) {
      expect(await task.backUp({ dir: '/workspace', ...options }, `${round}/`)).toEqual({ status: 'done' });
      expect(await task.restore('/tmp/copy', `${round}/`)).toEqual({ status: 'done' });
    }
    expect(await task.run('cat /tmp/copy/kept')).toBe('steady\n');
  },
);

test('a restore counts as activity, and a sleep that overtakes it saves the old folder', async () => {
  const { startTask, putArchive, aws, fileIn } = await startStorage();
  const task = await startTask();
  await task.run('echo old > file');
  await putArchive('new/', [archiveOf([['file', '0', '']])]);
  const fetching = new Promise((resolve) => {
    aws.intercept(({ resource }) => {
      if (resource.key !== 'new/part-000000') return undefined;
      resolve(true);
      return 'hang';
    });
  });
  const restoring = task.restore('/workspace', 'new/');
  await fetching;
  expect((await task.sync()).idleMs).toBe(0);
  const { lastSave } = await task.sleep();
  expect((await restoring).error.code).toBe('OPERATION_INTERRUPTED');
  expect(await fileIn(task.savePrefix(lastSave.number), 'workspace/file')).toBe('old\n');
});
