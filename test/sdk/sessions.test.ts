import { beforeAll, describe, expect, test } from 'vitest';
import type { Sandbox } from '../../sdk/index.ts';
import { RARE_SWEEPS, useServer } from '../support/servers.ts';
import { failureOf, until } from './support.ts';

describe('sessions', () => {
  const server = useServer(RARE_SWEEPS);
  let sandbox: Sandbox;
  beforeAll(() => {
    sandbox = server.sandbox();
  });

  test('keep their directory and variables through an exit', async () => {
    const session = await sandbox.createSession();
    await session.exec('cd /tmp; export KEPT=yes; greet() { echo "hi $1"; }');
    expect((await session.exec('greet you')).stdout).toBe('hi you\n');
    expect((await session.exec('exit 7')).exitCode).toBe(7);
    expect((await session.exec('set -e; false; echo never')).stdout).toBe('');
    expect((await session.exec('echo "$PWD $KEPT"')).stdout).toBe('/tmp yes\n');
  });

  test('are named by object, by id, or by what JSON makes of them', async () => {
    const session = await sandbox.createSession({ cwd: '/tmp' });
    for (const options of [
      { session },
      { session: session.id },
      { sessionId: session.id },
      JSON.parse(JSON.stringify({ session })),
    ]) {
      expect((await sandbox.exec('pwd', options)).stdout).toBe('/tmp\n');
    }
  });

  test('apply variables in the order sandbox, session, call', async () => {
    await sandbox.setEnvVars({ A: 'sandbox', B: 'sandbox', C: 'sandbox', D: 'sandbox' });
    const session = await sandbox.createSession({ env: { B: 'session', C: 'session' } });
    await session.setEnvVars({ D: undefined });
    const print = 'echo "$A $B $C [$D]"';
    expect((await session.exec(print, { env: { C: 'call' } })).stdout).toBe('sandbox session call []\n');
    const process = await session.startProcess(print, { env: { C: 'call' } });
    await process.waitForExit();
    expect((await process.getLogs()).stdout).toBe('sandbox session call []\n');
  });

  test('resolve relative paths against their directory', async () => {
    const session = await sandbox.getSession('made-on-first-use');
    await session.exec('mkdir /tmp/here && cd /tmp/here');
    await session.writeFile('note', 'hello');
    expect((await sandbox.readFile('/tmp/here/note')).content).toBe('hello');
    expect(await session.readdir('.')).toEqual(['note']);
  });

  test('run one command at a time, beside other sessions', async () => {
    const [one, other] = await Promise.all([sandbox.createSession(), sandbox.createSession()]);
    const first = one.exec(`touch /tmp/began; ${until('/tmp/go')}; echo first >>/tmp/order`);
    await other.exec(until('/tmp/began'));
    const second = one.exec('echo second >>/tmp/order');
    await other.exec('sleep 0.2; echo other >>/tmp/order; touch /tmp/go');
    await Promise.all([first, second]);
    expect((await sandbox.readFile('/tmp/order')).content).toBe('other\nfirst\nsecond\n');
  });

  test('are listed, refused twice, and deleted with their commands', async () => {
    const session = await sandbox.createSession({ id: 'build', name: 'The build' });
    expect(await sandbox.listSessions()).toContainEqual(expect.objectContaining({ id: 'build', name: 'The build' }));
    expect((await failureOf(sandbox.createSession({ id: 'build' }))).code).toBe('SESSION_ALREADY_EXISTS');
    const running = failureOf(session.exec('touch /tmp/building; sleep 600'));
    await sandbox.exec(until('/tmp/building'));
    expect(await sandbox.deleteSession('build')).toMatchObject({ success: true, sessionId: 'build' });
    expect((await running).code).toBe('SESSION_DESTROYED');
    expect((await failureOf(sandbox.deleteSession('build'))).code).toBe('SESSION_NOT_FOUND');
  });

  test('lend their commands a timeout, and end with their scope', async () => {
    {
      await using session = await sandbox.createSession({ id: 'brief', commandTimeoutMs: 200 });
      await expect(session.exec('sleep 600')).rejects.toThrow('Command timeout after 200ms');
    }
    expect((await sandbox.listSessions()).map(({ id }) => id)).not.toContain('brief');
  });

  test('include a default one on request, which later variables reach', async () => {
    await using shared = server.sandbox({ enableDefaultSession: true });
    await shared.exec('cd /tmp');
    await shared.setEnvVars({ LATE: 'yes' });
    expect(await shared.exec('echo "$PWD $LATE"')).toMatchObject({
      stdout: '/tmp yes\n',
      sessionId: `sandbox-${shared.id}`,
    });
    await expect(shared.deleteSession(`sandbox-${shared.id}`)).rejects.toThrow('default session');
  });
});
