import { describe, expect, test } from 'vitest';
import { AwsError } from '../../../local/aws/service.ts';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { startServer, useServer } from '../../support/servers.ts';
import { eventually, holdCall, objectKeys, recordOf, taskOf, textOf, writesPhase } from '../support.ts';

const fallsAsleep = (sandbox) => eventually(async () => expect((await sandbox.info()).state).toBe('sleeping'));
const isUpload = ({ presigned, resource }) => presigned && resource.key?.startsWith('saves/');

describe('sleep and wake', () => {
  const server = useServer({ settings: { sweepSeconds: 1 } }, 'serverless');
  const objectsOf = async (record) => objectKeys(server, `saves/default/${record.instance}/`);

  test('every change survives three sleeps, one of them for idleness, and a fork has them all', async () => {
    const sandbox = server.sandbox();
    await sandbox.exec('echo 1 >> lines');
    await sandbox.sleep();
    await sandbox.exec('echo 2 >> lines');
    await sandbox.setSleepAfter(1);
    await fallsAsleep(sandbox);
    expect((await sandbox.info()).lastStop.reason).toBe('idle');
    await sandbox.setSleepAfter('10m');
    await sandbox.exec('echo 3 >> lines');
    await sandbox.sleep();
    await sandbox.exec('echo 4 >> lines');
    const fork = await sandbox.fork(`${sandbox.id}-fork`);
    expect([await textOf(sandbox, 'lines'), await textOf(fork, 'lines')]).toEqual(['1\n2\n3\n4\n', '1\n2\n3\n4\n']);
    expect(
      (await objectsOf(await recordOf(server, sandbox))).filter((key) => key.endsWith('manifest.json')),
    ).toHaveLength(2);
  });

  test('the home folder, variables, settings and sessions come back, and /tmp does not', async () => {
    const sandbox = server.sandbox({ labels: { a: 'b' }, sleepAfter: '1h' });
    await sandbox.setEnvVars({ BASE: 'base' });
    const session = await sandbox.createSession({ id: 'work', env: { GIVEN: 'given' } });
    await session.exec('mkdir deep; cd deep; export MADE=made; echo home > ~/note; touch /tmp/scratch');
    const task = await taskOf(server, sandbox);
    expect(await sandbox.sleep()).toMatchObject({ state: 'sleeping', labels: { a: 'b' }, sleepAfter: 3600 });
    await eventually(() => expect(task.lastStatus).toBe('STOPPED'));
    const { stdout } = await session.exec('echo $PWD $BASE $GIVEN $MADE $(cat ~/note) $(ls /tmp | grep -c scratch)');
    expect(stdout).toBe('/workspace/deep base given made home 0\n');
  });

  test('a running command holds off sleep, and reading the state does not', async () => {
    const sandbox = server.sandbox({ sleepAfter: 2 });
    expect((await sandbox.exec('sleep 6; echo ok')).stdout).toBe('ok\n');
    await fallsAsleep(sandbox);
  });

  test('keepAlive holds off sleep until it is cleared', async () => {
    const [kept, witness] = [server.sandbox({ sleepAfter: 1, keepAlive: true }), server.sandbox({ sleepAfter: 3 })];
    await kept.start();
    await witness.start();
    await fallsAsleep(witness);
    expect((await kept.info()).state).toBe('running');
    await kept.setKeepAlive(false);
    await fallsAsleep(kept);
  });

  test("a command that comes between the sweep's look and its stop runs to its end", async () => {
    const sandbox = server.sandbox({ sleepAfter: 1 });
    const hold = holdCall(server, (call) => writesPhase(call, sandbox, 'saving'));
    const { taskId } = await sandbox.start();
    await hold.reached;
    const result = await sandbox.exec('echo begun; sleep 3; echo ok', { stream: true, onOutput: hold.release });
    expect(result.stdout).toBe('begun\nok\n');
    expect((await sandbox.info()).taskId ?? taskId).toBe(taskId);
  });

  test('calls that come during a save wait, and wake the sandbox', async () => {
    const sandbox = server.sandbox();
    const cached = getSandbox(
      connect({ url: (await server.deployment.openDoor('gateway')).url, apiKey: server.apiKey }),
      sandbox.id,
    );
    await cached.writeFile('log', 'before\n');
    const { instance } = await recordOf(server, sandbox);
    const hold = holdCall(server, (call) => isUpload(call) && call.resource.key.includes(instance));
    const sleep = sandbox.sleep();
    await hold.reached;
    expect((await sandbox.info()).state).toBe('saving');
    const large = 'x'.repeat(5_000_000);
    const late = Promise.all([
      sandbox.exec('echo one >> log'),
      cached.exec('echo one >> log'),
      cached.writeFile('large', large),
    ]);
    setTimeout(hold.release, 500);
    await Promise.all([sleep, late]);
    expect(await textOf(sandbox, 'log')).toBe('before\none\none\n');
    expect((await sandbox.exec('wc -c < large')).stdout).toBe('5000000\n');
  });

  test('a failed save is an error, and the sandbox runs on with its processes', async () => {
    const sandbox = server.sandbox();
    await sandbox.exec('echo kept > file; touch locked; chmod 000 locked');
    const process = await sandbox.startProcess('until [ -e go ]; do sleep 0.1; done; echo went');
    const { taskId } = await sandbox.info();
    await expect(sandbox.sleep()).rejects.toMatchObject({
      code: 'SAVE_FAILED',
      message: expect.stringContaining('locked'),
    });
    expect(await sandbox.info()).toMatchObject({
      state: 'running',
      taskId,
      error: expect.stringContaining('locked'),
    });
    await sandbox.exec('touch go; chmod 600 locked');
    await process.waitForLog('went');
    expect((await sandbox.sleep()).error).toBeUndefined();
    expect(await textOf(sandbox, 'file')).toBe('kept\n');
  });

  test('an idle sleep skips what it cannot read, and says so', async () => {
    const sandbox = server.sandbox({ sleepAfter: 1 });
    await sandbox.exec('echo kept > file; echo x > locked; chmod 000 locked');
    await fallsAsleep(sandbox);
    expect((await sandbox.info()).lastSave.skipped).toEqual([expect.stringContaining('locked')]);
    expect(await textOf(sandbox, 'file')).toBe('kept\n');
  });

  test('sleep ends a running command by name, and stop lets a process finish its file', async () => {
    const sandbox = server.sandbox();
    let sleep;
    const command = sandbox.exec('echo up; sleep 600', { stream: true, onOutput: () => (sleep ??= sandbox.sleep()) });
    await expect(command).rejects.toMatchObject({ code: 'OPERATION_INTERRUPTED', context: { reason: 'sleeping' } });
    await sleep;
    await (await sandbox.startProcess('trap "echo bye > last; exit" TERM; echo up; sleep 600 & wait')).waitForLog('up');
    await sandbox.stop();
    expect(await textOf(sandbox, 'last')).toBe('bye\n');
  });

  test('without persist nothing is saved', async () => {
    const sandbox = server.sandbox({ persist: false });
    await sandbox.writeFile('file', 'x');
    await sandbox.sleep();
    expect(await objectsOf(await recordOf(server, sandbox))).toEqual([]);
    expect((await sandbox.exists('file')).exists).toBe(false);
  });

  test('destroy removes the saved state', async () => {
    const sandbox = server.sandbox();
    await (await sandbox.createSession({ id: 'old' })).exec('touch file');
    await sandbox.sleep();
    const record = await recordOf(server, sandbox);
    await sandbox.destroy();
    expect(await objectsOf(record)).toEqual([]);
    expect([await sandbox.readdir('.'), await sandbox.listSessions()]).toEqual([[], []]);
  });

  test('a fork of a sleeping sandbox has its state, does not wake it, and outlives it', async () => {
    const sandbox = server.sandbox({ labels: { a: 'b' } });
    await sandbox.setEnvVars({ A: '1' });
    await (await sandbox.createSession({ id: 'work' })).exec(
      'mkdir in; cd in; head -c 20000000 /dev/urandom > big; sha256sum big > sum',
    );
    await sandbox.sleep();
    const fork = await sandbox.fork(`${sandbox.id}-fork`);
    expect([(await sandbox.info()).state, (await fork.info()).labels]).toEqual(['sleeping', { a: 'b' }]);
    await expect(sandbox.fork(fork.id)).rejects.toMatchObject({ code: 'SANDBOX_ALREADY_EXISTS' });
    await sandbox.destroy();
    expect((await fork.exec('sha256sum -c sum; echo $A', { session: 'work' })).stdout).toBe('big: OK\n1\n');
    await expect(sandbox.fork('from-nothing')).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
  });
});

test('a sandbox whose saves fail is not stopped, until maxUnsavedSeconds has passed', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 1, maxUnsavedSeconds: 4 } });
  server.deployment.aws.intercept((call) =>
    isUpload(call) ? new AwsError(403, 'AccessDenied', 'Access Denied') : undefined,
  );
  const sandbox = server.sandbox({ sleepAfter: 1 });
  await sandbox.writeFile('file', 'x');
  const task = await taskOf(server, sandbox);
  await eventually(async () => expect((await sandbox.info()).error).toMatch(/403|AccessDenied/));
  expect(task.desiredStatus).toBe('RUNNING');
  await fallsAsleep(sandbox);
  expect((await sandbox.info()).lastStop.reason).toBe('unsaved');
});

test('a retention destroys what has slept for that long, and nothing that runs', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 1, retentionSeconds: 1 } });
  const [running, sleeping] = [server.sandbox(), server.sandbox()];
  await running.start();
  await sleeping.writeFile('file', 'x');
  await sleeping.sleep();
  await eventually(() => expect(sleeping.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' }));
  await eventually(async () => expect(await objectKeys(server)).toEqual([]));
  expect((await running.info()).state).toBe('running');
});
