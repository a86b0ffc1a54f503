import pMap from 'p-map';
import { expect, test } from 'vitest';
import { SHARDS, sweepShard } from '../../../control/app/jobs/sweep.ts';
import { newSandbox } from '../../../control/core/sandboxes/record.ts';
import { writeSandbox } from '../../../control/core/sandboxes/store.ts';
import { newLaunch, runTask } from '../../../control/core/tasks/launches.ts';
import { startServer } from '../../support/servers.ts';
import { eventually, taskOf } from '../support.ts';

test('the work of a sweep follows the sandboxes that run, not those that are stored', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 3600 } });
  const platform = server.deployment.createPlatform('sweeper');
  const callsOfASweep = async () => {
    const recording = server.deployment.aws.record();
    await Promise.all(SHARDS.map((shard) => sweepShard(platform, shard)));
    return recording.stop().filter(({ role, service }) => role === 'sweeper' && service !== 'secretsmanager').length;
  };
  const idle = await callsOfASweep();
  const ids = Array.from({ length: 100 }, (_, index) => `stored-${index}`);
  await pMap(ids, (id) => writeSandbox(platform, newSandbox({ tenant: 'default', id })), { concurrency: 16 });
  expect(await callsOfASweep()).toBe(idle);
  await Promise.all([server.sandbox().start(), server.sandbox().start()]);
  // The first sweep after a start also announces it.
  await callsOfASweep();
  expect(await callsOfASweep()).toBe(idle + 2);
});

test('tasks that no record owns are stopped, and no others', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 0.5 } });
  const { cluster, createPlatform } = server.deployment;
  const platform = createPlatform('api');
  const sandbox = server.sandbox();
  await sandbox.start();
  cluster.faults.startDelayMs = 600_000;
  const foreign = await platform.cluster.run('someone-else', {});
  const unrecorded = await platform.cluster.run(newLaunch().launchId, {});
  const disowned = await runTask(platform, newLaunch().launchId, { pk: 'sandboxes#default', sk: 'gone' });
  await eventually(() =>
    expect([unrecorded, disowned].map(({ arn }) => cluster.find(arn).lastStatus)).toEqual(['STOPPED', 'STOPPED']),
  );
  expect(cluster.live.map(({ taskArn }) => taskArn)).toEqual([(await taskOf(server, sandbox)).taskArn, foreign.arn]);
});

test('a message that cannot be read ends in the dead-letter queue', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 0.2 } });
  server.deployment.queue.send('{"type": "unheard-of"}');
  await eventually(() => expect(JSON.stringify(server.deployment.queue.deadLetters)).toContain('unheard-of'));
});
