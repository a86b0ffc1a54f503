import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packageRoot } from '../../local/host/folders.ts';
import { DAEMON_PORT } from '../../protocol/task.ts';
import { connect, getSandbox } from '../../sdk/index.ts';
import { temporaryFolder } from '../support/folders.ts';
import { IS_ROOT } from '../support/root.ts';
import { type InstalledServer, install, startInstalled, USERS } from './installed-server.ts';

const DAEMON_PID = '$(grep -l sandgate-daem /proc/[0-9]*/comm | cut -d/ -f3)';

function descendants(pid: number): number[] {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((thread) =>
    readOrEmpty(`/proc/${pid}/task/${thread}/children`).split(' ').filter(Boolean).map(Number),
  );
  return children.flatMap((child) => [child, ...(isAlive(child) ? descendants(child) : [])]);
}

function readOrEmpty(path: string) {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

function isAlive(pid: number) {
  return /^State:\s+[^Z\s]/m.test(readOrEmpty(`/proc/${pid}/status`));
}

for (const user of USERS) {
  const title = `a server that runs as ${user.name}, from a home folder`;
  describe.skipIf(user.uid === 0 && !IS_ROOT)(title, () => testServerOf(user));
}

function testServerOf(user) {
  let home: string;
  let server: InstalledServer;

  const sandbox = (id: string, apiKey = server.apiKey) => getSandbox(connect({ url: server.url, apiKey }), id);
  const run = async (script: string, id = 'one') => (await sandbox(id).exec(`exec 2>&1; ${script}`)).stdout;
  async function post(path: string, body: object) {
    const headers = { 'x-api-key': server.apiKey };
    return (await fetch(server.url + path, { method: 'POST', headers, body: JSON.stringify(body) })).json();
  }

  beforeAll(async () => {
    home = temporaryFolder();
    install(home, user);
    server = await startInstalled(home, user);
  });
  afterAll(() => server?.end('SIGKILL'));

  test('gives an ordinary user with Node, npm and terminals', async () => {
    const output = await run(`
      id; echo $HOME $PWD; grep -E 'Cap(Prm|Eff|Amb)' /proc/self/status | cut -f2 | sort -u
      node -p 1+1; npm --version >/dev/null && echo npm
      node -e 'require("/opt/sandgate/node_modules/@lydell/node-pty").spawn("tty").onData(console.log)' | grep -o /dev/pts`);
    expect(output.split('\n')).toEqual([
      'uid=1000(sandbox) gid=1000(sandbox) groups=1000(sandbox)',
      '/home/sandbox /workspace',
      '0000000000000000',
      '2',
      'npm',
      '/dev/pts',
      '',
    ]);
  });

  test("hands on the host's extra certificates, though they are in its home folder", async () => {
    expect(await run('cat "$NODE_EXTRA_CA_CERTS"')).toBe(readFileSync(join(home, 'extra.pem'), 'utf8'));
  });

  test('lets a sandbox write only to folders of its own', async () => {
    const own = ['/workspace', '/home/sandbox', '/tmp', '/var/tmp', '/app', '/dev/shm'];
    const shared = ['/', '/usr', '/etc', '/dev', '/opt/sandgate', '/opt/node/lib/node_modules/npm', '/run/storage'];
    const folders = [...own, ...shared].join(' ');
    const written = await run(`for each in ${folders}; do touch $each/mine 2>/dev/null && echo $each; done`);
    expect(written.trim().split('\n')).toEqual(own);
    expect(await run(`for each in ${folders}; do test -e $each/mine && echo $each; done`, 'two')).toBe('');
    expect(await run('chmod u+w /opt/sandgate/daemon.cjs')).toContain('Read-only file system');
    expect(await run('unshare --user true')).toContain('Operation not permitted');
  });

  test("shows nothing of the host's folders, processes or variables", async () => {
    const paths = [home, server.dataDir, packageRoot(), '/root', `/proc/1/root${home}`, `/../../..${home}`];
    const script = 'for each; do test -e "$each" && echo "$each"; done; ls /home /run; env | grep -c SERVER_ONLY';
    const { stdout } = await sandbox('one').exec(['bash', '-c', script, '-', ...paths]);
    expect(stdout).toBe('/home:\nsandbox\n\n/run:\nsandgate\nstorage\n0\n');
    expect(await run("cat /proc/[0-9]*/cmdline 2>/dev/null | grep -ac 'serve[.]js'")).toBe('0\n');
  });

  test("refuses the kernel's keyrings, which all sandboxes would share", async () => {
    const keyctl = process.arch === 'x64' ? 250 : 219;
    expect(await run(`perl -e 'print syscall(${keyctl}, 0, -2, 1), " $!"'`)).toBe('-1 Operation not permitted');
  });

  test('keeps a sandbox from the API and the stand-ins', async () => {
    const standIns = new URL((await post('/v1/transfers', { size: 1 })).url).origin;
    for (const url of [server.url, standIns]) {
      const curl = `curl -s -o /dev/null -w '%{http_code} ' ${url}`;
      expect(await run(`${curl}; ${curl} --noproxy ''`)).toBe('000 403 ');
    }
    expect(await run('ls /run/storage')).toContain('Permission denied');
    expect(await run('env | cat - /proc/net/unix /proc/self/mountinfo | grep -cE "storage/[0-9a-f]{32}"')).toBe('0\n');
  });

  test('keeps a sandbox from commanding its daemon, or looking into it', async () => {
    expect(await run(`curl -s -o /dev/null -w '%{http_code}' localhost:${DAEMON_PORT}/control/ping`)).toBe('401');
    const output = await run(
      `for pid in 1 ${DAEMON_PID}; do for part in mem environ fd/4; do : < /proc/$pid/$part; done; done`,
    );
    expect(output.trim().split('\n')).toEqual(Array(6).fill(expect.stringContaining('Permission denied')));
  });

  test('puts sandboxes to sleep on Ctrl-C, and ends by itself', async () => {
    await run('echo kept > file; echo kept too > ~/file');
    expect(await server.end('SIGINT')).toBe(0);
    server = await startInstalled(home, user);
    expect((await sandbox('one').info()).state).toBe('sleeping');
    expect(await run('cat file ~/file')).toBe('kept\nkept too\n');
  });

  test('leaves no process after kill -9, and the next start has the keys and the records', async () => {
    const { key } = await post('/v1/keys', {});
    await run("trap '' TERM HUP; setsid sleep 600 >/dev/null 2>&1 &");
    const processes = descendants(server.process.pid);
    expect(processes.length).toBeGreaterThanOrEqual(4);

    await server.end('SIGKILL');
    await expect.poll(() => processes.filter(isAlive), { timeout: 30_000 }).toEqual([]);

    const { apiKey } = server;
    server = await startInstalled(home, user);
    expect(server.apiKey).toBe(apiKey);
    expect((await sandbox('one', key).exec('cat file')).stdout).toBe('kept\n');
  });
}
