import { describe, expect, test, vi } from 'vitest';
import { daemonsOf } from '../../../../control/core/daemons/daemons.ts';
import { drainOutbox } from '../../../../control/core/outbox/drain.ts';
import { followOutbox } from '../../../../control/core/outbox/follow.ts';
import { destroy } from '../../../../control/core/sandboxes/destroy.ts';
import { getSandbox } from '../../../../sdk/index.ts';
import { collect } from '../../../../sdk/transport/paging.ts';
import { startServer, useServer } from '../../../support/servers.ts';
import { allRecords, eventually, newTenant, recordOf } from '../../support.ts';

const oldestFirst = async (client, filter?) => (await collect(client.activity.all(filter))).reverse();

describe('the activity log', () => {
  const server = useServer({ settings: { sweepSeconds: 3600 } }, 'serverless');

  test('has who did what in a sandbox, at once, and keeps it past sleep and destroy', async () => {
    const { client } = await newTenant(server, 'work', 'admin');
    const [{ id: keyId }] = (await client.keys.list()).keys;
    const sandbox = getSandbox(client, 'box');
    await sandbox.exec('sleep 0.05; exit 3');
    await sandbox.writeFile('a.txt', 'abc');
    await sandbox.readFile('a.txt');
    await sandbox.moveFile('a.txt', 'b.txt');
    await sandbox.deleteFile('a.txt').catch(() => {});
    await sandbox.gitCheckout('not a url').catch(() => {});
    await sandbox.runCode('throw new Error("no")', { language: 'javascript' });
    await (await sandbox.startProcess('true')).waitForExit();

    const entries = await oldestFirst(client, { keyId });
    const inSandbox = entries.filter(({ source }) => source === 'sandbox');
    expect(inSandbox).toMatchObject([
      { action: 'command.run', target: 'sleep 0.05; exit 3', outcome: 'failed', details: { exitCode: 3 } },
      { action: 'file.write', target: '/workspace/a.txt', outcome: 'ok', details: { bytesWritten: 3 } },
      { action: 'file.move', target: '/workspace/a.txt', details: { newPath: '/workspace/b.txt' } },
      { action: 'file.delete', outcome: 'failed', error: expect.stringContaining('a.txt') },
      { action: 'git.clone', outcome: 'failed' },
      { action: 'code.run', outcome: 'failed', error: 'Error: no' },
      { action: 'process.start', target: 'true', outcome: 'ok' },
      { action: 'process.exit', target: 'true', outcome: 'ok', sandboxId: 'box' },
    ]);
    expect(inSandbox[0].durationMs).toBeGreaterThanOrEqual(50);

    await sandbox.exec('echo before sleep');
    await sandbox.sleep();
    const unfinished = (await sandbox.execStream('sleep 600')).getReader();
    await unfinished.read();
    await sandbox.destroy();
    await unfinished.cancel().catch(() => {});
    expect((await oldestFirst(client, { action: 'command' })).slice(1)).toMatchObject([
      { target: 'echo before sleep', outcome: 'ok' },
      { target: 'sleep 600', outcome: 'failed', error: expect.stringContaining('was destroyed') },
    ]);
    expect(await oldestFirst(client, { action: 'sandbox' })).toMatchObject(
      ['started', 'slept', 'started', 'destroyed'].map((verb) => ({
        action: `sandbox.${verb}`,
        keyId,
        source: 'control',
      })),
    );
    expect(await oldestFirst(server.client, { sandboxId: 'box' })).toEqual([]);
  });

  test("has admins' changes and users' refusals", async () => {
    const [{ client: admin }, { client: user }] = [
      await newTenant(server, 'org', 'admin'),
      await newTenant(server, 'org'),
    ];
    const { id } = await admin.keys.create();
    await admin.keys.list();
    await admin.secrets.delete('pastedvalue').catch(() => {});
    await expect(user.activity.list()).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(await oldestFirst(admin)).toMatchObject([
      { action: 'admin.change', target: 'POST /v1/keys', outcome: 'ok', details: { id } },
      { action: 'admin.change', target: 'DELETE /v1/secrets/{name}', outcome: 'failed', error: 'SECRET_NOT_FOUND' },
      { action: 'admin.read', target: 'GET /v1/activity', outcome: 'refused' },
    ]);
  });

  test('never holds a secret, even one that is cut short or deleted before the entry is written', async () => {
    const { client } = await newTenant(server, 'quiet', 'admin');
    const sandbox = getSandbox(client, 'box');
    await client.secrets.set('WORD', 'correct-horse-battery');
    await sandbox.exec(`echo correct-horse-battery ghp_${'z'.repeat(36)}`);
    await sandbox.exec(`: ${'x'.repeat(4080)} correct-horse-battery`);
    await client.secrets.delete('WORD');
    expect((await oldestFirst(client, { action: 'command.run' })).map(({ target }) => target.slice(-26))).toEqual([
      'echo [redacted] [redacted]',
      `${'x'.repeat(15)} [redacted]`,
    ]);
    expect(JSON.stringify(await allRecords(server))).not.toMatch(/correct-h|ghp_z/);
  });
});

test('drains that fail or overlap give each entry once, and the sweep drains with no reader', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 0.5 } });
  const { aws, schedule, queue, createPlatform } = server.deployment;
  schedule.paused = true;
  queue.pause();
  const sandbox = server.sandbox();
  const commands = Array.from({ length: 200 }, (_, index) => `: ${index} ${'x'.repeat(4000)}`);
  for (const command of commands) await sandbox.exec(command);

  const record = await recordOf(server, sandbox);
  const drain = (role: string) => drainOutbox(createPlatform(role), record, Date.now() + 60_000);
  let writes = 0;
  aws.intercept(({ role, operation }) =>
    role === 'dying' && operation === 'PutItem' && ++writes > 2 ? 'cut' : undefined,
  );
  await expect(drain('dying')).rejects.toThrow();
  expect(await Promise.all([drain('one'), drain('other')])).toEqual([true, true]);
  expect((await oldestFirst(server.client, { action: 'command' })).map(({ target }) => target)).toEqual(commands);

  await sandbox.exec(': unread');
  schedule.paused = false;
  queue.resume();
  await eventually(async () => expect(JSON.stringify(await allRecords(server))).toContain(': unread'));

  // An item that can never be handled does not keep its task.
  queue.pause();
  await sandbox.exec(': poison');
  const platform = createPlatform('destroyer');
  const swap = platform.table.swap.bind(platform.table);
  platform.table.swap = (row) =>
    JSON.stringify(row).includes(': poison') ? Promise.reject(new Error('no')) : swap(row);
  platform.log.error = () => {};
  await destroy(platform, await recordOf(server, sandbox));
  expect(await recordOf(server, sandbox)).toBeUndefined();
});

test("a daemon's items can only add entries about its own sandbox", async () => {
  await using server = await startServer({ settings: { sweepSeconds: 3600 } });
  const platform = server.deployment.createPlatform('test');
  const entry = { action: 'command.run', outcome: 'ok', timestamp: '1999-01-01T00:00:00.000Z', target: 'first' };
  async function post(...entries) {
    const pages = [entries.map((each, index) => ({ end: index + 1, item: { kind: 'activity', entry: each } }))];
    daemonsOf(platform).call = async () => ({ items: pages.pop() ?? [], more: false });
    await drainOutbox(platform, { tenant: 'default', sk: 'own', task: { launchId: 'launch' } }, Date.now());
  }
  platform.log.warn = () => {};
  await post(entry, { ...entry, action: 'admin.change' }, 'nonsense');
  const [first] = await oldestFirst(server.client);
  await post({
    ...entry,
    id: first.id,
    timestamp: first.timestamp,
    target: 'second',
    sandboxId: 'other',
    source: 'control',
  });

  const entries = await oldestFirst(server.client);
  expect(entries).toHaveLength(2);
  expect(entries).toContainEqual(first);
  expect(entries).toMatchObject(Array(2).fill({ sandboxId: 'own', source: 'sandbox', action: 'command.run' }));
  expect(first.timestamp).not.toMatch(/^1999/);

  await post({ ...entry, action: 'agent.turn', details: { inputTokens: null } });
  expect(await oldestFirst(server.client, { action: 'agent' })).toMatchObject([{ details: { malformed: true } }]);
});

test('a follower that cannot be sent is logged, and fails no turn', async () => {
  const error = new Error('The queue is down.');
  const platform = { queue: { send: () => Promise.reject(error) }, log: { warn: vi.fn() } };
  await followOutbox(platform, { tenant: 'default', sk: 'own' });
  expect(platform.log.warn).toHaveBeenCalledWith(expect.any(String), { tenant: 'default', sandbox: 'own', error });
});
