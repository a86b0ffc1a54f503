import { expect, test } from 'vitest';
import { createBridgeClient } from '../../../../sdk/rpc/index.ts';
import { startServer } from '../../../support/servers.ts';
import { bridged, outcomeOf, refusalOf } from './support.ts';

test("a start as slow as Fargate's is waited for at the gateway, and named by the serverless door", async () => {
  await using server = await startServer({ settings: { experimentalRpc: true } });
  const { url } = await server.deployment.openDoor('serverless');
  server.deployment.cluster.faults.startDelayMs = 40_000;
  const box = await bridged(server);
  const buffered = await bridged({ ...server, url }, box.id);
  await using overSocket = createBridgeClient({ url: server.url, token: server.apiKey });
  await using inBatches = createBridgeClient({ url, token: server.apiKey });

  const [events, written, refusal, ...pongs] = await Promise.all([
    box.call('POST', '/exec', { body: { argv: ['echo', 'up'] } }).then((response) => response.text()),
    box.call('PUT', '/file/workspace/a', { body: Buffer.from('a') }).then((response) => response.json()),
    refusalOf(buffered.call('POST', '/exec', { body: { argv: ['touch', 'never'] } })),
    ...[overSocket, inBatches].map((client) => client.sandbox(box.id).utils.ping()),
  ]);
  expect(events.match(/^: heartbeat$/gm).length).toBeGreaterThan(1);
  expect(outcomeOf(events)).toMatchObject({ stdout: 'up\n', exit_code: 0 });
  expect([written, pongs]).toEqual([{ ok: true }, ['pong', 'pong']]);
  expect(refusal).toEqual([501, 'gateway_required', expect.stringContaining(server.url)]);
  expect(await box.native().readdir('.')).toEqual(['a']);
});
