import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect, test, vi } from 'vitest';
import { DESCRIBE, MAKE_PROJECT } from '../../control/workspace/backups/project.ts';
import { startStorage } from './storage.ts';
import { eventsOf } from './support.ts';

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 60_000, interval: 20 });
const IN_HOME = { cwd: '/home/sandbox' };

test('a wake gives back exactly the workspace and the home folder, and saves nothing while they stay so', async () => {
  const { startTask } = await startStorage();
  const first = await startTask();
  await first.run(MAKE_PROJECT);
  await first.run('rm -f .bashrc; echo mine > .profile; echo x > /tmp/lost', IN_HOME);
  await first.run(': > .sandgate-tmp-upload; touch -r .profile .', IN_HOME);
  const workspace = await first.run(DESCRIBE);
  expect(await first.sleep()).toMatchObject({ status: 'done', lastSave: { number: 1, skipped: [] } });
  await expect(first.run('true')).rejects.toMatchObject({ code: 'CONTAINER_UNAVAILABLE' });

  const second = await startTask({ from: first.savePrefix(1) });
  expect(await second.run(DESCRIBE)).toBe(workspace);
  expect(await second.run('ls -A . /tmp', IN_HOME)).toBe('.:\n.profile\n\n/tmp:\n');
  const again = await second.sleep();
  expect([again.status, again.lastSave]).toEqual(['done', undefined]);
});

test('a wake is barred neither by a path that is too long, nor by a folder that cannot be deleted', async () => {
  const { startTask } = await startStorage();
  const smallDisks = { '/workspace/fixed': '1m' };
  const first = await startTask({ smallDisks });
  await first.run(`echo kept > fixed/file; perl -e 'mkdir "n" x 250 and chdir "n" x 250 for 1 .. 18; open F, ">deep"'`);
  expect((await first.sleep()).error.message).toContain('its path has 4096 bytes or more');
  const { lastSave } = await first.sleep({ skipUnreadable: true });
  expect(lastSave.skipped).toEqual([expect.stringMatching(/^\/workspace\/n+\//)]);
  const second = await startTask({ smallDisks, from: first.savePrefix(lastSave.number) });
  expect(await second.run('cat fixed/file')).toBe('kept\n');
});

test('a sleep waits for a file write in flight', async () => {
  const { startTask, fileIn } = await startStorage();
  const task = await startTask();
  const body = new PassThrough();
  body.write('first, ');
  const writing = task.call('writeFile', { query: { path: 'file' }, body });
  await eventually(() => expect(readdirSync(task.folder('workspace'))).toHaveLength(1));
  const sleeping = task.sleep();
  await eventually(() => expect(task.run('true')).rejects.toMatchObject({ context: { reason: 'sealed' } }));
  body.end('last');
  await Promise.all([writing, sleeping]);
  expect(await fileIn(task.savePrefix(1), 'workspace/file')).toBe('first, last');
});

test('a task whose restore failed takes no work and saves nothing', async () => {
  const { startTask, putArchive, bucket } = await startStorage();
  await putArchive('broken/', [Buffer.from('not zstd')]);
  const task = await startTask({ from: 'broken/', saveIntervalMs: 1 });
  expect(task.assigned).toMatchObject({ status: 'failed', error: { code: 'BACKUP_RESTORE_FAILED' } });
  await expect(task.run('true')).rejects.toMatchObject({ code: 'CONTAINER_UNAVAILABLE' });
  await expect(task.sleep()).rejects.toMatchObject({ code: 'CONTAINER_UNAVAILABLE' });
  await task.terminate();
  expect(await bucket.list('saves/')).toEqual([]);
});

test('automatic saves notice a write during a save, a write that hides its time, and a delete', async () => {
  const { startTask, holdUploads, fileIn } = await startStorage();
  const task = await startTask({ saveIntervalMs: 10 });
  const saved = async (path: string) => fileIn(task.savePrefix((await task.sync()).lastSave.number), path);
  const hold = holdUploads();
  await task.run('echo 1 > file; : > other');
  await hold.reached;
  await task.run('echo 2 > file');
  hold.release();
  await eventually(async () => expect(await saved('workspace/file')).toBe('2\n'));
  await task.run('touch -r file /tmp/time; echo 3 1<> file; touch -r /tmp/time file');
  await eventually(async () => expect(await saved('workspace/file')).toBe('3\n'));
  await task.run('rm other');
  await eventually(() => expect(saved('workspace/other')).rejects.toThrow('Not found in archive'));
});

test('a write through a shared mapping is saved', async () => {
  const { startTask, fileIn } = await startStorage();
  const task = await startTask({ saveIntervalMs: 10 });
  const program = `import mmap, sys
file = open("db", "r+b"); memory = mmap.mmap(file.fileno(), 0); memory[0:1] = b"1"
open("/tmp/go").read(); memory[0:1] = b"2"; open("/tmp/done", "w").close(); open("/tmp/go").read()`;
  await task.run(`printf 0 > db; mkfifo /tmp/go /tmp/done; /usr/bin/python3 -c '${program}' > /dev/null 2>&1 &`);
  const saved = async () => fileIn(task.savePrefix((await task.sync()).lastSave.number), 'workspace/db');
  await eventually(async () => expect(await saved()).toBe('1'));
  await task.run(': > /tmp/go; cat /tmp/done');
  await task.sleep();
  expect(await saved()).toBe('2');
});

test('a sleep pauses processes, serves their logs, and resumes them if the save fails', async () => {
  const { startTask, holdUploads } = await startStorage();
  const task = await startTask();
  const command = 'echo begun; while [ ! -e /tmp/go ]; do echo >> count; sleep 0.01; done; echo ended';
  const log = eventsOf(await task.request('execStream', { body: { id: 'loop', command } }));
  await eventually(() => expect(existsSync(join(task.folder('workspace'), 'count'))).toBe(true));
  const stopped = Number(await task.run('sleep 1000 > /dev/null 2>&1 & kill -STOP $!; echo $!'));

  const hold = holdUploads();
  const sleeping = task.sleep({ operationId: 'first' });
  await hold.reached;
  const count = () => readFileSync(join(task.folder('workspace'), 'count')).length;
  const atPause = count();
  await expect(task.run('true')).rejects.toMatchObject({
    code: 'CONTAINER_UNAVAILABLE',
    context: { reason: 'sealed' },
  });
  const reread = await task.events('execEvents', {
    params: { commandId: 'loop' },
    headers: { 'sandgate-buffered': '1' },
  });
  expect(reread[1].data).toBe('begun\n');
  expect(count()).toBe(atPause);

  hold.release('fail');
  const failure = { code: 'SAVE_FAILED', message: expect.stringContaining('500 InternalError') };
  expect(await sleeping).toMatchObject({ status: 'failed', error: failure, saveFailure: { count: 1 } });
  hold.remove();
  expect(await task.run(`touch /tmp/go; cut -d' ' -f3 /proc/${stopped}/stat`)).toBe('T\n');
  const events = [];
  for await (const event of log) events.push(event);
  expect(events.at(-1)).toMatchObject({ type: 'complete', exitCode: 0 });

  expect(await task.sleep({ operationId: 'first' })).toMatchObject({ status: 'failed' });
  const second = await task.sleep();
  expect([second.status, second.lastSave.number, second.saveFailure]).toEqual(['done', 1, undefined]);
});

test('a signal lets a process write its last words first', async () => {
  const { startTask, fileIn } = await startStorage();
  const task = await startTask();
  const server = `trap 'sleep 0.2; echo bye > last; exit' TERM; : > /tmp/ready; while :; do sleep 1; done`;
  await task.run(`(${server}) > /dev/null 2>&1 & until [ -e /tmp/ready ]; do sleep 0.01; done`);
  await task.sleep({ signal: 'SIGTERM' });
  expect(await fileIn(task.savePrefix(1), 'workspace/last')).toBe('bye\n');
});

test('an unreadable file fails a sleep that was asked for, and is reported by one that was not', async () => {
  const { startTask } = await startStorage();
  const task = await startTask();
  await task.run('echo x > é; chmod 0 é');
  expect(await task.sleep({ ifIdleMs: 600_000 })).toMatchObject({ error: { code: 'RESOURCE_BUSY' } });
  expect((await task.sleep()).error.message).toContain('/workspace/é cannot be read (Permission denied)');
  expect(await task.sleep({ skipUnreadable: true })).toMatchObject({ lastSave: { skipped: ['/workspace/é'] } });
});

test('SIGTERM fails calls by name, saves, and exits', async () => {
  const { startTask, fileIn } = await startStorage();
  const task = await startTask();
  const running = task.exec('echo unsaved > file; : > /tmp/ready; sleep 1000').catch((error) => ({ error }));
  await eventually(() => expect(existsSync(join(task.folder('tmp'), 'ready'))).toBe(true));
  expect(await task.terminate()).toBe(0);
  expect((await running).error).toMatchObject({ code: 'OPERATION_INTERRUPTED', context: { reason: 'lost' } });
  expect(await fileIn(task.savePrefix(1), 'workspace/file')).toBe('unsaved\n');
});

test('SIGTERM saves nothing without a change, or after retire', async () => {
  const { startTask, bucket } = await startStorage();
  const retired = await startTask();
  await retired.backUp(undefined, 'copy/');
  const untouched = await startTask({ from: 'copy/' });
  await retired.call('retire', { body: { reason: 'destroyed' } });
  writeFileSync(join(retired.folder('workspace'), 'file'), '');
  expect(await Promise.all([untouched.terminate(), retired.terminate()])).toEqual([0, 0]);
  expect(await bucket.list('saves/')).toEqual([]);
});
