import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, readlink } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createLauncher } from '../../local/launcher/launcher.ts';
import { explainFailure } from '../../local/launcher/requirements.ts';
import { isVisible, rootSteps } from '../../local/launcher/root.ts';
import { DAEMON_ENV, DAEMON_PORT } from '../../protocol/task.ts';
import { temporaryFolder } from '../support/folders.ts';
import { testAsRoot } from '../support/root.ts';

async function start(options = {}) {
  const launcher = await createLauncher({ dataDir: temporaryFolder(), ...options });
  onTestFinished(launcher.close);
  return launcher;
}

/** Starts a daemon, and waits until no process that `choose` picks holds the daemon's listening socket. */
async function expectNoListenerIn(choose: (pids: { init: number; watcher: string }) => (number | string)[]) {
  const env = { [DAEMON_ENV.proof]: 'ab'.repeat(32), [DAEMON_ENV.tokenHash]: 'ab'.repeat(32) };
  const task = await (await start()).launch({ env });
  await fetch(`http://${task.address}:${DAEMON_PORT}/hello?nonce=${'a'.repeat(32)}`);

  const hex = Buffer.from(task.address.split('.').map(Number).reverse()).toString('hex').toUpperCase();
  const rows = (await readFile('/proc/net/tcp', 'utf8')).split('\n').map((line) => line.trim().split(/\s+/));
  const inode = rows.find((row) => row[1]?.startsWith(hex) && row[3] === '0A')[9];
  const init = await task.pid;
  const watcher = /PPid:\s*(\d+)/.exec(await readFile(`/proc/${init}/status`, 'utf8'))[1];
  for (const pid of choose({ init, watcher })) {
    const links = async () =>
      Promise.all((await readdir(`/proc/${pid}/fd`)).map((fd) => readlink(`/proc/${pid}/fd/${fd}`).catch(() => '')));
    await expect.poll(links, { timeout: 30_000 }).not.toContain(`socket:[${inode}]`);
  }
}

test("no process outside a task keeps its daemon's listening socket", () =>
  expectNoListenerIn(({ watcher }) => [process.pid, watcher]));

// An ordinary user may not look into pid 1.
testAsRoot("a task's pid 1 does not keep its daemon's listening socket", () =>
  expectNoListenerIn(({ init }) => [init]),
);

test('a task that ignores SIGTERM is killed after the timeout, and its files go', async () => {
  const script = 'trap "echo term" TERM; mkdir -p a/b; chmod 0 a; echo up; while :; do sleep 0.05; done';
  const task = await (await start()).launch({ command: ['/bin/bash', '-c', script] });
  await expect.poll(task.output, { timeout: 30_000 }).toBe('up\n');
  void task.stop(3_600_000);
  await expect.poll(task.output, { timeout: 30_000 }).toBe('up\nterm\n');
  expect(await task.stop(10)).toBe(137);
  await expect.poll(() => existsSync(task.folder), { timeout: 30_000 }).toBe(false);
});

test('the folders of old tasks are removed at the start', async () => {
  const dataDir = temporaryFolder();
  const old = join(dataDir, 'launcher/tasks/old');
  await mkdir(join(old, 'workspace'), { recursive: true });
  await start({ dataDir });
  expect(existsSync(old)).toBe(false);
});

test('a data folder under a system folder is covered', () => {
  const options = {
    image: { folder: '/image', etcFiles: [] },
    dataDir: '/usr/share',
    privileged: true,
    mounts: {},
    smallDisks: {},
  };
  expect(rootSteps('/task', options)).toContainEqual(['hide', '/task/mounts/root/usr/share']);
  expect([isVisible('/usr/share', '/usr/share'), isVisible('/usr/bin', '/usr/share')]).toEqual([false, true]);
});

test('a bad allowed host is named', async () => {
  await expect(start({ allowHosts: ['localhost'] })).rejects.toThrow('"localhost": give HOST:PORT');
  await expect(start({ allowHosts: [`localhost:${DAEMON_PORT}`] })).rejects.toThrow('uses that port itself');
});

test('a failure to isolate comes with its remedy', () => {
  expect(explainFailure('unshare: unshare failed: Operation not permitted\n', true).message).toMatch(
    /Operation not permitted.*--privileged/,
  );
});
