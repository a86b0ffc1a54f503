import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { checkTask } from '../../../control/core/sandboxes/stop.ts';
import { describeDoors, RARE_SWEEPS, startServer, useServer } from '../../support/servers.ts';
import { eventually, recordOf, taskOf, textOf } from '../support.ts';

async function savedThenChanged(server) {
  const sandbox = server.sandbox();
  await sandbox.writeFile('file', 'saved');
  const { lastSave } = await sandbox.sleep();
  await sandbox.writeFile('file', 'changed');
  return { sandbox, savedAt: lastSave.at, task: await taskOf(server, sandbox) };
}

describeDoors(
  'a task that is lost in mid-call',
  (server) => {
    test('fails the calls in flight by name, and comes back from its last save, saying so', async () => {
      const { sandbox, savedAt, task } = await savedThenChanged(server);
      const plain = sandbox.exec('touch begun; sleep 600').catch((error) => error);
      const onOutput = () => server.deployment.cluster.lose(task, 'The host failed');
      const streamed = sandbox
        .exec('until [ -e begun ]; do sleep 0.05; done; echo up; sleep 600', { stream: true, onOutput })
        .catch((error) => error);
      for (const error of await Promise.all([plain, streamed])) {
        expect(error).toMatchObject({ name: 'OperationInterruptedError', context: { reason: 'lost' } });
      }
      expect(await sandbox.readdir('.')).toEqual(['file']);
      expect(await textOf(sandbox, 'file')).toBe('saved');
      expect((await sandbox.info()).lastStop).toMatchObject({
        reason: 'lost',
        detail: expect.stringContaining('The host failed'),
        savedAt,
      });
    });
  },
  RARE_SWEEPS,
);

test.each(['normal', 'disordered', 'lost'])(
  'a lost task is noticed with no call, when events are %s',
  async (events) => {
    await using server = await startServer();
    const { sandbox, task } = await savedThenChanged(server);
    server.deployment.cluster.faults.events = events;
    await server.deployment.cluster.lose(task);
    await eventually(async () =>
      expect(await sandbox.info()).toMatchObject({ state: 'sleeping', lastStop: { reason: 'lost' } }),
    );
    expect(await textOf(sandbox, 'file')).toBe('saved');
  },
);

describe('a lost task', () => {
  const server = useServer(RARE_SWEEPS);

  test('is not assumed when ECS fails to find a task that answers', async () => {
    const { sandbox } = await savedThenChanged(server);
    const record = await recordOf(server, sandbox);
    const unknown = { ...record, task: { ...record.task, arn: record.task.arn.replace(/\w+$/, '0'.repeat(32)) } };
    const recording = server.deployment.aws.record();
    await checkTask(server.deployment.createPlatform('doubter'), unknown);
    expect(recording.stop().filter(({ role, operation }) => role === 'doubter' && operation === 'PutItem')).toEqual([]);
    expect(await textOf(sandbox, 'file')).toBe('changed');
  });

  test('keeps a session that was only just created', async () => {
    const sandbox = server.sandbox();
    const session = await sandbox.createSession({ cwd: '/tmp', env: { A: '1' } });
    await server.deployment.cluster.lose(await taskOf(server, sandbox));
    await eventually(async () => expect((await sandbox.info()).state).toBe('sleeping'));
    expect((await session.exec('echo $PWD $A')).stdout).toBe('/tmp 1\n');
  });

  test('loses nothing if it had SIGTERM first', async () => {
    const { sandbox, task } = await savedThenChanged(server);
    await server.deployment.cluster.stop(task, 'ECS is retiring the task');
    expect(await textOf(sandbox, 'file')).toBe('changed');
  });

  test('a damaged save fails the wake by name, and deleting its manifest goes back to the one before', async () => {
    const { sandbox, savedAt } = await savedThenChanged(server);
    await sandbox.sleep();
    const { prefix } = (await recordOf(server, sandbox)).save;
    const platform = server.deployment.createPlatform('test');
    await platform
      .client(S3Client)
      .send(new PutObjectCommand({ Bucket: platform.settings.bucketName, Key: `${prefix}part-000000`, Body: 'rot' }));
    await expect(sandbox.exec('true')).rejects.toThrow(/could not start.*(checksum|damaged)/s);
    await platform.bucket.delete([`${prefix}manifest.json`]);
    expect(await textOf(sandbox, 'file')).toBe('saved');
    expect((await sandbox.info()).lastStop).toMatchObject({ reason: 'lost', savedAt });
  });
});

test('files are saved at intervals while they change, and not otherwise', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 0.5, saveIntervalSeconds: 0.2 } });
  const [quiet, busy] = [server.sandbox(), server.sandbox()];
  await quiet.exec('true');
  for (const content of ['one', 'two']) {
    await busy.writeFile('file', content);
    const written = Date.now();
    await busy.exec('touch file');
    await eventually(async () => expect(Date.parse((await busy.info()).lastSave?.at)).toBeGreaterThan(written));
  }
  expect((await quiet.info()).lastSave).toBeUndefined();
  await server.deployment.cluster.lose(await taskOf(server, busy));
  await eventually(async () => expect((await busy.info()).state).toBe('sleeping'));
  expect(await textOf(busy, 'file')).toBe('two');
});
