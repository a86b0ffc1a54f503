import { expect, test } from 'vitest';
import { emptyCluster } from '../../../control/app/jobs/drain.ts';
import { tendPool } from '../../../control/core/pool/tend.ts';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { startServer } from '../../support/servers.ts';
import { allRecords, eventually, textOf } from '../support.ts';

/** The ids of the pool's tasks, once it has this many ready. */
function readyPool(server, size) {
  return eventually(async () => {
    const ready = (await allRecords(server)).filter(({ kind, task }) => kind === 'seat' && task.address);
    expect(ready).toHaveLength(size);
    return ready.map(({ task }) => task.arn.split('/').at(-1));
  });
}

test('10 clients racing for a pool of 3 get 10 different tasks, and it refills', async () => {
  await using server = await startServer({ door: 'serverless', settings: { poolSize: 3 } });
  const pooled = await readyPool(server, 3);
  const sandboxes = Array.from({ length: 10 }, (_, index) =>
    getSandbox(connect({ url: server.url, apiKey: server.apiKey }), `racer-${index}`),
  );
  // On a slow machine a job could overtake a request, whose pooled task would then be stopped unused.
  const { queue, schedule } = server.deployment;
  queue.pause();
  schedule.paused = true;
  const results = await Promise.all(sandboxes.map((sandbox) => sandbox.exec(`touch ${sandbox.id}; ls`)));
  expect(results.map(({ stdout }) => stdout)).toEqual(sandboxes.map(({ id }) => `${id}\n`));
  const tasks = await Promise.all(sandboxes.map((sandbox) => sandbox.getContainerPlacementId()));
  expect(new Set(tasks).size).toBe(10);
  expect(tasks).toEqual(expect.arrayContaining(pooled));
  schedule.paused = false;
  queue.resume();
  expect((await readyPool(server, 3)).filter((id) => tasks.includes(id))).toEqual([]);
  await eventually(() => expect(server.deployment.cluster.live).toHaveLength(13));
});

test('a pooled task wakes a sandbox with its files, and a dead one is passed over and replaced', async () => {
  await using server = await startServer({ settings: { poolSize: 1 } });
  const { cluster, schedule } = server.deployment;
  const sandbox = server.sandbox();
  await sandbox.writeFile('file', 'kept');
  await sandbox.sleep();
  const [warm] = await readyPool(server, 1);
  expect([await textOf(sandbox, 'file'), await sandbox.getContainerPlacementId()]).toEqual(['kept', warm]);

  const [dead] = await readyPool(server, 1);
  schedule.paused = true;
  cluster.faults.events = 'lost';
  await cluster.lose(cluster.find(dead));
  expect((await server.sandbox().exec('echo ok')).stdout).toBe('ok\n');
  schedule.paused = false;
  expect(await readyPool(server, 1)).not.toEqual([dead]);
});

test("a deployment replaces the pool's old tasks, and a smaller size stops the spare ones", async () => {
  await using server = await startServer({ settings: { poolSize: 2 } });
  const { cluster, queue, settings, createPlatform } = server.deployment;
  const old = await readyPool(server, 2);
  queue.pause();
  const taskDefinitionArn = settings.taskDefinitionArn.replace(/:1$/, ':2');
  await eventually(async () => {
    await tendPool(createPlatform('jobs', { taskDefinitionArn, poolSize: 1 }));
    expect(cluster.live.map((task) => task.taskDefinitionArn)).toEqual([taskDefinitionArn]);
  });
  expect(old.map((id) => cluster.find(id).lastStatus)).toEqual(['STOPPED', 'STOPPED']);
});

test('deleting the stack saves every sandbox, and empties the cluster for good', async () => {
  await using server = await startServer({ settings: { poolSize: 1 } });
  const sandbox = server.sandbox({ keepAlive: true });
  await sandbox.writeFile('file', 'kept');
  await readyPool(server, 1);
  const jobs = server.deployment.createPlatform('jobs');
  await eventually(async () => expect(await emptyCluster(jobs)).toBe(true));
  await tendPool(jobs);
  expect(server.deployment.cluster.live).toEqual([]);
  expect(await textOf(sandbox, 'file')).toBe('kept');
});
