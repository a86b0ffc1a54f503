import { afterAll, beforeAll, describe, test } from 'vitest';
import { sweep } from '../../../../control/app/jobs/sweep.ts';
import { startServer } from '../../../support/servers.ts';
import { taskOf } from '../../support.ts';

let server;

beforeAll(async () => {
  server = await startServer({ settings: { sweepSeconds: 3600 } });
  server.deployment.queue.pause();
});
afterAll(() => server.close());

async function actionsOf(sandbox) {
  await sweep(server.deployment.createPlatform('jobs'));
  const { entries } = await server.client.activity.list({ sandboxId: sandbox.id });
  return entries.map(({ action }) => action).sort();
}

function throttleLog(sandbox) {
  return server.deployment.aws.intercept(({ input: { Item } }) =>
    Item?.pk.S.startsWith('activity#') && Item.data.S.includes(sandbox.id) ? 'throttle' : undefined,
  );
}

// One at a time: the sweep of one would drain the other's task.
describe('the last drain of a task', () => {
  test.for([
    ['sleep', 'sandbox.slept'],
    ['destroy', 'sandbox.destroyed'],
  ])('lets a %s end while the log takes no writes, and marks the gap', async ([end, action], { expect }) => {
    const sandbox = server.sandbox();
    const relent = throttleLog(sandbox);
    await sandbox.exec('true');
    const task = await taskOf(server, sandbox);
    await sandbox[end]();
    expect(task.desiredStatus).toBe('STOPPED');
    relent();
    expect(await actionsOf(sandbox)).toEqual(['log.gap', action, 'sandbox.started']);
  });
});

test('a destruction marks the gap when the daemon does not answer', async ({ expect }) => {
  const sandbox = server.sandbox();
  await sandbox.start();
  await server.deployment.cluster.lose(await taskOf(server, sandbox));
  await sandbox.destroy();
  expect(await actionsOf(sandbox)).toEqual(['log.gap', 'sandbox.destroyed', 'sandbox.started']);
});
