import { expect, test } from 'vitest';
import { POOL_PARTITION } from '../../../../control/core/pool/record.ts';
import { getSandbox } from '../../../../sdk/index.ts';
import { terminal } from '../../../cli/support.ts';
import { useServer } from '../../../support/servers.ts';
import { eventually, taskOf } from '../../support.ts';

const server = useServer({ settings: { poolSize: 1 } });

test("the example's sandbox comes from the pool, with its package and its server", async () => {
  const { ok } = terminal(server);
  const printed = await ok('template', 'build', `${process.cwd()}/examples/templates/clock.yaml`);
  expect(printed).toBe('Published clock@1.0.0, which is the current version.\n');
  expect((await server.client.sandboxes.list({ label: 'sandgate/template' })).sandboxes).toEqual([]);

  const { table } = server.deployment.createPlatform('test');
  const pooled = await eventually(async () => {
    const [pooled] = await table.all(POOL_PARTITION);
    expect(pooled.task.address).toBeDefined();
    return pooled.task.arn;
  });
  expect(await ok('exec', 'demo', '--template', 'clock@^1', 'node', '-p', 'require("ms")("1s")')).toBe('1000\n');
  const sandbox = getSandbox(server.client, 'demo');
  expect((await taskOf(server, sandbox)).taskArn).toBe(pooled);

  const ask = () => sandbox.exec('curl -sS --retry 10 --retry-connrefused localhost:$PORT');
  expect((await ask()).stdout).toMatch(/^Up for /);
  await sandbox.sleep();
  expect((await ask()).stdout).toMatch(/^Up for /);
});
