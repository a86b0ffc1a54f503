import { afterAll, expect, test } from 'vitest';
import { startServer } from '../../support/servers.ts';

const server = await startServer();
afterAll(() => server.close());
const { table } = server.deployment.createPlatform('test');

async function callsOf(work) {
  const recording = server.deployment.aws.record();
  const result = await work();
  return { result, calls: recording.stop().filter(({ role }) => role === 'test') };
}

test('those who begin a period together make one call each, and get a total each', async () => {
  const key = { pk: 'counter', sk: 'together' };
  for (const period of [100, 101, 102, 103]) {
    const { result, calls } = await callsOf(() => Promise.all([1, 2, 3, 4].map(() => table.count(key, period, 5))));
    expect(result.sort((a, b) => a - b)).toEqual([5, 10, 15, 20]);
    expect(calls).toHaveLength(4);
  }
});

test('what is taken back late is taken from its own period', async () => {
  const key = { pk: 'counter', sk: 'late' };
  await table.count(key, 7, 1);
  await table.count(key, 8, 1);
  expect([await table.count(key, 7, -1), await table.count(key, 8, 1)]).toEqual([0, 2]);
});

test('a counter that is used now and then keeps no old periods', async () => {
  const key = { pk: 'counter', sk: 'seldom' };
  for (const period of [1, 2, 10, 20]) await table.count(key, period, 3);
  // One that was kept would give 4.
  for (const period of [1, 2, 10]) expect(await table.count(key, period, 1)).toBe(1);
  expect(await table.count(key, 20, 1)).toBe(4);
});
