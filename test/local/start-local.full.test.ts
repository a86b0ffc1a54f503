import { expect, onTestFinished, test } from 'vitest';
import { startLocal } from '../../local/index.ts';
import { connect, getSandbox } from '../../sdk/index.ts';
import { temporaryFolder } from '../support/folders.ts';
import { DOORS, describeDoors, startServer } from '../support/servers.ts';

async function start(options = {}) {
  const server = await startLocal({ port: 0, dataDir: temporaryFolder(), ...options });
  onTestFinished(server.close);
  return server;
}

const call = ({ url, apiKey }, path: string, method = 'GET') =>
  fetch(url + path, { method, headers: { 'x-api-key': apiKey } });

describeDoors('a local deployment', (server) => {
  test("runs a command, with each role's own credentials", async () => {
    const recording = server.deployment.aws.record();
    expect((await server.sandbox().exec('python3 -c "print(2 + 2)"')).stdout).toBe('4\n');
    const runTask = recording.calls.find(({ operation }) => operation === 'RunTask');
    expect(runTask.role).toBe(server.door === 'gateway' ? 'gateway' : 'api');
    await expect.poll(() => recording.calls.map(({ role }) => role), { timeout: 30_000 }).toContain('jobs');
    expect(server.deployment.queue.deadLetters).toEqual([]);
  });
});

test('a port in use is named, and the data folder is left free', async () => {
  const port = Number(new URL((await start()).url).port);
  const dataDir = temporaryFolder();
  await expect(startLocal({ port, dataDir })).rejects.toThrow(`Port ${port} is in use`);
  expect((await call(await start({ dataDir }), '/v1/health')).status).toBe(200);
});

test('a bad option is named', async () => {
  await expect(start({ door: 'back' })).rejects.toThrow('door');
  await expect(start({ prot: 1 })).rejects.toThrow('prot');
});

test('a revoked first key is replaced at the next start', async () => {
  const first = await start();
  const { keys } = await (await call(first, '/v1/keys')).json();
  expect((await call(first, `/v1/keys/${keys[0].id}`, 'DELETE')).status).toBe(200);
  await first[Symbol.asyncDispose]();

  const second = await start({ dataDir: first.dataDir });
  expect((await call(second, '/v1/keys')).status).toBe(200);
  expect((await call({ ...second, apiKey: first.apiKey }, '/v1/keys')).status).toBe(401);
});

test.each(DOORS)('closing the %s door leaves every sandbox asleep, even one that was starting', async (door) => {
  const dataDir = temporaryFolder();
  const first = await startServer({ door, dataDir });
  const client = connect({ url: first.url, apiKey: first.apiKey, retryTimeoutMs: 1 });
  await getSandbox(client, 'running').exec('echo kept > file');
  first.deployment.cluster.faults.startDelayMs = 3_600_000;
  const cut = Promise.allSettled(['running', 'starting'].map((id) => getSandbox(client, id).exec('sleep 600')));
  await expect.poll(() => first.deployment.cluster.live, { timeout: 30_000 }).toHaveLength(2);
  await first.close();
  expect((await cut).map(({ status }) => status)).toEqual(['rejected', 'rejected']);

  const second = await startServer({ door, dataDir });
  onTestFinished(second.deployment.kill);
  for (const id of ['running', 'starting']) expect((await getSandbox(second.client, id).info()).state).toBe('sleeping');
  expect((await getSandbox(second.client, 'running').exec('cat file')).stdout).toBe('kept\n');
});
