import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, onTestFinished, test } from 'vitest';
import { temporaryFolder } from '../../support/folders.ts';
import { type Daemon, eventsOf, useDaemon } from './support.ts';

/** Watches a new folder, after `setUp` has run in it. */
async function watching(daemon: Daemon, setUp = '', options = {}) {
  const path = `/workspace/${randomUUID()}`;
  await daemon.run(`mkdir ${path}; cd ${path}; ${setUp}`);
  const { watchId } = await daemon.call('startWatch', { body: { path, ...options } });
  const params = { watchId };
  onTestFinished(() => daemon.call('stopWatch', { params }));
  const events = eventsOf(await daemon.request('watchEvents', { params }));
  expect((await events.next()).value).toMatchObject({ type: 'watching', path, watchId });

  async function readUntil(isLast: (event) => boolean) {
    const seen = [];
    for (;;) {
      const { value } = await events.next();
      seen.push(value);
      if (isLast(value)) return seen;
    }
  }

  /** The distinct changes that a command makes. A marker file shows when all have come. */
  async function changesOf(command: string) {
    const marker = `marker-${randomUUID()}.ts`;
    await daemon.run(`set -e; ${command}; : > ${marker}`, { cwd: path });
    const seen = await readUntil((event) => event.path?.endsWith(marker));
    const lines = seen
      .filter((event) => !event.path?.includes('marker-'))
      .map(
        (event) =>
          `${event.eventType ?? event.type} ${event.path?.slice(path.length + 1)}${event.isDirectory ? '/' : ''}`,
      );
    return [...new Set(lines)];
  }

  return { path, params, readUntil, changesOf };
}

describe('watching', () => {
  const daemon = useDaemon();

  test('tells the six kinds of change apart', async () => {
    const { changesOf } = await watching(daemon, 'mkdir sub; echo 1 > sub/old');
    expect(await changesOf(': > new; mkdir folder')).toEqual(['create new', 'create folder/']);
    expect(await changesOf('echo 2 >> sub/old')).toEqual(['modify sub/old']);
    expect(await changesOf('chmod 600 new; chmod 700 folder')).toEqual(['attrib new', 'attrib folder/']);
    expect(await changesOf('mv sub/old folder/雪')).toEqual(['move_from sub/old', 'move_to folder/雪']);
    expect(await changesOf('rm new; : > other; rmdir sub')).toEqual(['delete new', 'create other', 'delete sub/']);
    expect(await changesOf('echo 3 > ../outside; mv ../outside other')).toEqual(['modify other']);
  });

  test('follows a folder that is renamed, and lets go of one that leaves', async () => {
    const { changesOf } = await watching(daemon, 'mkdir -p a/b; : > a/b/file');
    expect(await changesOf('mv a c')).toEqual(['move_from a/', 'move_to c/']);
    expect(await changesOf('echo 1 >> c/b/file')).toEqual(['modify c/b/file']);
    expect(await changesOf('mv c ../left')).toEqual(['delete c/']);
    expect(await changesOf('echo 2 >> ../left/b/file')).toEqual([]);
  });

  test('tells of files that were in a folder before its watch began', async () => {
    const { changesOf } = await watching(daemon, 'mkdir -p ../ready/deep; : > ../ready/deep/file');
    expect(await changesOf('mv ../ready .')).toEqual(['create ready/', 'create ready/deep/', 'create ready/deep/file']);
    const made = await changesOf('for n in {1..50}; do mkdir -p $n/a/b; : > $n/a/b/file; done');
    expect(made.filter((line) => /^create \d+\/a\/b\/file$/.test(line))).toHaveLength(50);
  });

  test('filters by include and exclude, and by depth', async () => {
    const command = 'for path in a.ts a.js src/b.ts dist/c.ts node_modules/d.ts .git/e.ts; do : > $path; done';
    const seenWith = async (options: object) => {
      const { changesOf } = await watching(daemon, 'mkdir src dist node_modules .git', options);
      return (await changesOf(command)).map((line) => line.slice('create '.length));
    };
    expect(await seenWith({})).toEqual(['a.ts', 'a.js', 'src/b.ts', 'dist/c.ts']);
    expect(await seenWith({ recursive: false })).toEqual(['a.ts', 'a.js']);
    expect(await seenWith({ include: ['*.ts'], exclude: ['dist', '.*'] })).toEqual([
      'a.ts',
      'src/b.ts',
      'node_modules/d.ts',
    ]);
  });

  test('says so when changes come too fast, and goes on', async () => {
    const { path, readUntil, changesOf } = await watching(daemon, ': > a; : > b');
    const flood = `perl -e 'for (0 .. $ARGV[0]) { utime undef, undef, $_ % 2 ? "a" : "b" }' $(< /proc/sys/fs/inotify/max_queued_events)`;
    const init = await daemon.task.pid;
    const pid = Number.parseInt(readFileSync(`/proc/${init}/task/${init}/children`, 'utf8'), 10);
    const cwd = path.replace('/workspace', daemon.folder('workspace'));
    // A stopped daemon reads nothing, so the kernel's queue fills.
    execFileSync('bash', ['-c', `kill -STOP ${pid}; ${flood}; mkdir -m 777 missed; kill -CONT ${pid}`], { cwd });
    await readUntil((event) => event.type === 'overflow');
    expect(await changesOf(': > missed/file')).toEqual(['create missed/file']);
  });

  test.each(['rm -r "$PWD"', 'mv "$PWD" "$PWD.moved"', 'rm -r "$PWD"; mkdir "$PWD"'])(
    'stops after %s',
    async (command) => {
      const { path, readUntil } = await watching(daemon, ': > file');
      await daemon.run(command, { cwd: path });
      const seen = await readUntil((event) => event.type === 'stopped');
      expect(seen.at(-1).reason).toBe(`${path} was deleted or moved.`);
    },
  );

  test('a stop comes after the changes made before it', async () => {
    const { path, params, readUntil } = await watching(daemon);
    await daemon.run(': > last', { cwd: path });
    await daemon.call('stopWatch', { params });
    expect(await readUntil((event) => event.type === 'stopped')).toMatchObject([{ path: `${path}/last` }, {}]);
  });

  test('names a bad path and an unknown watch', async () => {
    const start = (path: string) => daemon.call('startWatch', { body: { path } });
    await expect(start('missing')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await expect(start('/etc/passwd')).rejects.toMatchObject({ code: 'NOT_DIRECTORY' });
    await expect(daemon.call('stopWatch', { params: { watchId: 'x' } })).rejects.toMatchObject({
      code: 'WATCH_NOT_FOUND',
    });
  });

  test('checkChanges is exact straight after each write', async () => {
    await daemon.run('mkdir -p checked/node_modules');
    const check = (since?: string) => daemon.call('checkChanges', { body: { path: 'checked', since } });
    let { version } = await check();
    for (let round = 0; round < 12; round++) {
      const change = [`mkdir -p ${round}/deep`, `echo 1 > ${round - 1}/deep/file`, `echo 2 1<> ${round - 2}/deep/file`];
      await daemon.run(change[round % 3], { cwd: 'checked' });
      const after = await check(version);
      expect(after.status).toBe('changed');
      await daemon.run('echo 1 >> checked/node_modules/left-out; cat checked/*/*/* || true');
      expect(await check(after.version)).toMatchObject({ status: 'unchanged', version: after.version });
      version = after.version;
    }
  });

  test('checkChanges asks for a resync when it cannot know', async () => {
    await daemon.run('mkdir remade');
    const check = (since?: string) => daemon.call('checkChanges', { body: { path: 'remade', since } });
    const { version } = await check();
    expect(await check(`${randomUUID()}:1:0`)).toMatchObject({ status: 'resync', reason: 'restarted', version });
    await daemon.run('mv remade gone; mkdir remade');
    expect(await check(version)).toMatchObject({ status: 'resync', reason: 'expired' });
  });
});

test("at the kernel's limit a watch is refused or warns, and excluded folders cost nothing", () => {
  const cwd = temporaryFolder();
  const contents = `
    import { mkdirSync } from 'node:fs';
    import { openTree } from '../../../containers/sandbox/watches/open.ts';
    const listener = { change() {}, overflow: (reason) => process.exit(console.log(reason)) };
    await openTree(process.cwd() + '/wide', {}, listener).catch((error) => console.log(error.code, error.message));
    await openTree(process.cwd() + '/app', {}, listener);
    for (let name = 0; name < 30; name++) mkdirSync('app/' + name);`;
  const stdin = { contents, resolveDir: import.meta.dirname };
  buildSync({ stdin, bundle: true, platform: 'node', format: 'esm', outfile: join(cwd, 'watch.mjs') });
  // The limit is set in a user namespace, so the machine's stays as it is.
  const script =
    'mkdir -p {wide,app/node_modules}/{1..30}; echo 20 > /proc/sys/user/max_inotify_watches; "$0" watch.mjs';
  const output = execFileSync('unshare', ['--map-root-user', 'bash', '-ec', script, process.execPath], {
    cwd,
    timeout: 60_000,
  });
  expect(output.toString()).toMatch(/^WATCH_START_ERROR .*max_user_watches.*\n\d+ is not watched.*max_user_watches/);
});
