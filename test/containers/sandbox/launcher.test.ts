import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MemoryWatch } from '../../../containers/sandbox/launcher/out-of-memory.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { IS_ROOT } from '../../support/root.ts';
import { type Daemon, useDaemon } from './support.ts';

describe.skipIf(!IS_ROOT)('a daemon that starts as root', () => {
  const daemon = useDaemon();

  test('keeps its own files and processes from the user', async () => {
    for (const path of ['/etc/shadow', '/proc/self/environ', '/proc/1/environ']) {
      await expect(daemon.call('readFile', { query: { path } })).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
    }
    expect((await daemon.exec('kill -0 1 || kill -0 $(pgrep sandgate-daemon)')).exitCode).toBe(1);
    // A spare shell is root for a moment after its fork.
    const roots = () => daemon.run("ps -eo ruid=,comm= | awk '$1 == 0 { print $2 }'");
    await expect.poll(roots, { timeout: 60_000 }).toBe('sandgate-init\nsandgate-daemon\n');
  });

  testChildrenOf(daemon);
});

describe('a daemon that starts as the user', () => testChildrenOf(useDaemon({ unprivileged: true })));

function testChildrenOf(daemon: Daemon) {
  async function inProcess(command) {
    const params = { processId: (await daemon.call('startProcess', { body: { command } })).id };
    await daemon.call('waitForExit', { params });
    return (await daemon.call('processLogs', { params })).stdout;
  }

  const ways = {
    shell: (command) => daemon.run(command),
    argv: (command) => daemon.run(['sh', '-c', command]),
    session: (command) => daemon.run(command, { sessionId: 's' }),
    process: inProcess,
  };

  test.each(Object.keys(ways))('gives a child by %s the rights of the user, and nothing of its own', async (way) => {
    const run = ways[way];
    expect(await run("grep -E '^(Uid|Gid|CapPrm|SigBlk|SigIgn)' /proc/self/status | tr -s '\\t0' ' 0'")).toBe(
      'Uid: 10 10 10 10\nGid: 10 10 10 10\nSigBlk: 0\nSigIgn: 0\nCapPrm: 0\n',
    );
    expect(await run('id -u; id -g; ls /proc/self/fd | xargs')).toBe('1000\n1000\n0 1 2 3\n');
    expect(await run('env')).not.toMatch(/SANDGATE_(PROOF|TOKEN|LISTEN|STORAGE)/);
    const [score, niceness, initNiceness] = (await run('cat /proc/self/oom_score_adj; nice; ps -o ni= 1')).split('\n');
    expect(score).toBe('500');
    expect(Number(niceness)).toBe(Math.min(19, Number(initNiceness) + 2));
  });

  test("gives the file API only the user's rights", async () => {
    await daemon.call('writeFile', { query: { path: '/tmp/owned' }, body: 'x' });
    await daemon.call('moveFile', { body: { path: '/tmp/owned', newPath: 'copied' } });
    expect(await daemon.run('stat -c %u:%g copied')).toBe('1000:1000\n');
  });

  test.each([
    'kill -KILL $(pgrep -x bash | grep -vx $$)',
    'kill -STOP $(pgrep -x bash | grep -vx $$)',
    'rm -rf /tmp/* /run/sandgate/*',
  ])('goes on after `%s`', async (command) => {
    await daemon.run('kept=1', { sessionId: 's' });
    for (let round = 0; round < 3; round++) {
      await daemon.exec(command);
      const answers = await Promise.all([...Object.values(ways), ways.shell, ways.shell].map((run) => run('echo ok')));
      expect(new Set(answers)).toEqual(new Set(['ok\n']));
    }
    expect(await daemon.run('echo $kept', { sessionId: 's' })).toBe('1\n');
  });

  test('is not named node, and leaves no zombie', async () => {
    expect((await daemon.exec(['pgrep', '-f', 'node'])).stdout).toBe('');
    await daemon.run('(sleep 0.01 & echo $! >orphan); while [ -e /proc/$(cat orphan) ]; do sleep 0.02; done');
  });
}

test("a SIGKILL is put down to memory only if the kernel's count rose meanwhile", () => {
  const folder = temporaryFolder();
  const count = (kills) => writeFileSync(join(folder, 'vmstat'), `pgfault 9\noom_kill ${kills}\n`);
  const watch = new MemoryWatch(join(folder, 'vmstat'));
  count(3);
  const [victim, bystander] = [watch.begin(), watch.begin()];
  count(4);
  expect([victim(137), bystander(1), watch.begin()(137)]).toEqual([true, false, false]);
});
