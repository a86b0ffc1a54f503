import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { emitEvent } from '../../../../control/tenants/webhooks/emit.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { getSandbox, verifyWebhook } from '../../../../sdk/index.ts';
import { startServer, useServer } from '../../../support/servers.ts';
import { allRecords, eventually, newTenant, taskOf } from '../../support.ts';
import { startReceiver } from './receiver.ts';

let receiver;

beforeAll(async () => {
  receiver = await startReceiver();
});
afterAll(() => receiver.close());

async function subscribe(server, name: string, events?) {
  const { client } = await newTenant(server, name, 'admin');
  const path = `/${server.door}/${name}`;
  const webhook = await client.webhooks.create({ url: receiver.url + path, events });
  const deliveries = async (filter?) => (await client.webhooks.deliveries(webhook.id, filter)).deliveries;
  const types = () => receiver.eventsAt(path).map(({ type }) => type);
  return { client, path, webhook, deliveries, types };
}

describe('webhooks', () => {
  const server = useServer(() => ({ allowHosts: [receiver.host], settings: { sweepSeconds: 3600 } }), 'serverless');

  test("get a sandbox's life without a sweep, signed and numbered", async () => {
    const { client, path, webhook, deliveries, types } = await subscribe(server, 'life', ['sandbox.*']);
    const sandbox = getSandbox(client, 'box', { labels: { team: 'web' } });
    await sandbox.start();
    await eventually(() => expect(types()).toEqual(['sandbox.started']));
    await server.sandbox().start();
    await sandbox.sleep();
    await sandbox.destroy();
    await eventually(async () => expect(await deliveries({ status: 'delivered' })).toHaveLength(3));

    const events = await Promise.all(
      receiver.at(path).map(({ body, headers }) => verifyWebhook({ body, headers, secret: webhook.secret })),
    );
    const data = { sandboxId: 'box', labels: { team: 'web' } };
    expect(events.sort((one, other) => one.sequence - other.sequence)).toMatchObject([
      { sequence: 1, type: 'sandbox.started', data },
      { sequence: 2, type: 'sandbox.slept', data: { ...data, reason: 'requested' } },
      { sequence: 3, type: 'sandbox.destroyed', data },
    ]);
    expect((await deliveries()).map(({ id }) => id)).toEqual(events.map(({ deliveryId }) => deliveryId).reverse());
    const stored = JSON.stringify([await allRecords(server), await client.webhooks.list()]);
    expect(stored).not.toContain(webhook.secret.slice(6));
  });

  test("get a run's start and end", async () => {
    const { client, path, types } = await subscribe(server, 'runs', ['run.*']);
    const { id } = await client.runs.create({ steps: [{ run: 'exit 3' }] });
    await eventually(() => expect(types()).toEqual(['run.started', 'run.finished']));
    expect(receiver.eventsAt(path)[1].data).toMatchObject({ runId: id, status: 'failed' });
  });

  test("get a turn's start and end, without its key", async () => {
    const { client, path, types } = await subscribe(server, 'turns', ['agent.*']);
    const sandbox = getSandbox(client, 'box');
    const program = '#!/bin/sh\necho "bad key $ANTHROPIC_API_KEY" >&2; exit 3';
    await sandbox.exec('mkdir -p ~/.local/bin; cd $_; cat >claude-agent-acp; chmod +x *', { stdin: program });
    await expect(sandbox.agents.run('claude', 'Hi', { id: 'one', apiKey: 'open-sesame' })).rejects.toThrow('code 3');
    await eventually(() => expect(types()).toEqual(['agent.turn-started', 'agent.turn-ended']));
    expect(receiver.eventsAt(path)[1].data).toMatchObject({
      sandboxId: 'box',
      sessionId: 'one',
      outcome: 'failed',
      error: expect.stringContaining('bad key [redacted]'),
    });
  });

  test('belong to the admins of one tenant, and refuse bad input', async () => {
    const { client, webhook } = await subscribe(server, 'owner');
    await expect(server.client.webhooks.deliveries(webhook.id)).rejects.toMatchObject({ code: 'WEBHOOK_NOT_FOUND' });
    await expect(server.client.webhooks.delete(webhook.id)).rejects.toMatchObject({ code: 'WEBHOOK_NOT_FOUND' });
    await expect((await newTenant(server, 'owner')).client.webhooks.list()).rejects.toMatchObject({
      code: 'FORBIDDEN',
    });
    await expect(client.webhooks.create({ url: server.url })).rejects.toThrow(/loopback/);
    await expect(client.webhooks.create({ url: receiver.url, events: ['box.*'] })).rejects.toThrow(/sandbox.started/);
    await expect(client.webhooks.retry(webhook.id, 'none')).rejects.toMatchObject({ code: 'DELIVERY_NOT_FOUND' });
    await client.webhooks.delete(webhook.id);
    expect(await client.webhooks.list()).toEqual([]);
  });
});

test('a delivery is made once, retried with backoff, given up visibly, and sent again on request', async () => {
  await using server = await startServer({ allowHosts: [receiver.host], settings: { sweepSeconds: 0.2 } });
  const { client, path, webhook, deliveries } = await subscribe(server, 'flaky');
  await client.secrets.set('WORD', 'open-sesame');
  const platform = server.deployment.createPlatform('test');
  receiver.answers[path] = 307;
  const event = { id: 'one', type: 'agent.turn-ended', data: { text: 'say open-sesame' } } as const;
  await Promise.all([1, 2, 3].map(() => emitEvent(platform, 'flaky', event)));

  const pending = await eventually(async () => {
    const [delivery] = await deliveries();
    expect(delivery.attempts.length).toBeGreaterThanOrEqual(3);
    return delivery;
  });
  const [, second, third] = pending.attempts;
  expect(Date.parse(third.at) - Date.parse(second.at)).toBeGreaterThanOrEqual(350);
  expect(third).toMatchObject({ httpStatus: 307, error: expect.stringContaining('redirects are not followed') });
  expect(receiver.at('/redirected')).toEqual([]);

  const record = (await allRecords(server)).find(({ kind }) => kind === 'delivery');
  await platform.table.update(record, () => ({ tries: LIMITS.webhookAttempts, dueAt: Date.now() }));
  await eventually(async () => expect(await deliveries({ status: 'failed' })).toHaveLength(1));

  receiver.answers[path] = 200;
  await client.webhooks.retry(webhook.id, pending.id);
  await eventually(async () => expect(await deliveries()).toMatchObject([{ status: 'delivered', sequence: 1 }]));
  expect([...new Set(receiver.at(path).map(({ body }) => body))].map((body) => JSON.parse(body))).toMatchObject([
    { id: 'one', deliveryId: pending.id, data: { text: 'say [redacted]' } },
  ]);
});

test('a change whose handler could not announce it is announced by the sweep, and so is a lost task', async () => {
  await using server = await startServer({ allowHosts: [receiver.host], settings: { sweepSeconds: 0.5 } });
  const { client, types } = await subscribe(server, 'crash', ['sandbox.slept', 'sandbox.forked', 'sandbox.lost']);
  const sandbox = getSandbox(client, 'box');
  await sandbox.start();
  const mend = server.deployment.aws.intercept(({ input }) =>
    JSON.stringify(input ?? {}).includes('webhooks#') ? 'cut' : undefined,
  );
  await sandbox.sleep();
  expect(types()).toEqual([]);
  mend();
  await eventually(() => expect(types()).toEqual(['sandbox.slept']));

  const fork = await sandbox.fork('copy');
  await fork.start();
  await server.deployment.cluster.lose(await taskOf(server, fork));
  await eventually(() => expect(types()).toEqual(['sandbox.slept', 'sandbox.forked', 'sandbox.lost']));
});
