import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from 'vitest';
import { Connection } from '../../../../control/core/sockets/connections.ts';
import { startPump } from '../../../../control/workspace/terminals/pump.ts';
import { AWS_CONDUCT } from '../../../../local/websocket-api/connection.ts';
import { WRITER_SILENCE_MS } from '../../../../protocol/terminals.ts';
import { startServer } from '../../../support/servers.ts';
import { eventually, plainClient, ticketUrl, watch } from './support.ts';

let server;
let sandbox;
let api;
let pump;

beforeAll(async () => {
  server = await startServer({ door: 'serverless' });
  sandbox = server.sandbox();
  api = server.deployment.webSocketApi;
  pump = server.deployment.functions.pump;
});
afterEach(() => {
  Object.assign(api.conduct, AWS_CONDUCT);
  pump.options.timeoutMs = 900_000;
});
afterAll(() => server.close());

async function viewCat() {
  const { id } = await sandbox.startProcess('cat', { tty: true });
  const client = await plainClient(await ticketUrl(server, sandbox, id));
  await eventually(() => expect(client.messages).not.toHaveLength(0));
  return { ...client, connectionId: [...api.connections.keys()].at(-1) };
}

/** Types lines into `cat` until `enough` says so, and checks that each came back once. */
async function converse(enough: (lines: number) => boolean) {
  const terminal = await sandbox.openTerminal({ command: 'stty -echo; echo ready; cat' });
  const output = watch(terminal);
  let expected = 'ready\r\n';
  await output.sees(expected);
  for (let line = 0; !enough(line); line++) {
    terminal.write(`${line}\r`);
    expected += `${line}\r\n`;
    await output.sees(expected);
  }
  terminal.write('\x04');
  await terminal.waitForExit();
  expect(output.text).toBe(expected);
}

function recordCalls(operation: string) {
  const recording = server.deployment.aws.record();
  onTestFinished(() => void recording.stop());
  return () => recording.calls.filter((call) => call.operation === operation);
}

it('stops for a viewer who has gone, though $disconnect never comes, and leaves no record', async () => {
  api.conduct.lostDisconnects = 1;
  const { socket, connectionId } = await viewCat();
  const { table } = server.deployment.createPlatform('jobs');
  expect(await table.all(`socket#${connectionId}`)).toHaveLength(1);
  socket.terminate();
  await eventually(() => expect(pump.running).toBe(0));
  expect(await table.all(`socket#${connectionId}`)).toEqual([]);
});

it('stops for a writer that has long been silent, though its socket seems open', async () => {
  const { connectionId, closed } = await viewCat();
  const heard = { ack: 0, at: Date.now() - WRITER_SILENCE_MS };
  await startPump(server.deployment.createPlatform('pump'), { connectionId, turn: 1, seq: 1, heard });
  expect(await closed).toBe(1000);
  await eventually(() => expect(pump.running).toBe(0));
});

it('waits for a $connect that is still running', async () => {
  const checks = recordCalls('GetConnection');
  const { stream } = server.deployment.functions;
  const { createInstance } = stream.options;
  stream.kill();
  stream.options.createInstance = () => {
    const instance = createInstance();
    const outlast = () => eventually(() => expect(checks().length).toBeGreaterThan(2));
    return { ...instance, handler: (...args) => instance.handler(...args).finally(outlast) };
  };
  const client = await viewCat().finally(() => Object.assign(stream.options, { createInstance }));
  stream.kill();
  expect(client.messages[0]).toMatchObject({ seq: 0, screen: true });
});

it('hands over to the next pump on the same socket', async () => {
  // Half of this is no whole number of milliseconds.
  pump.options.timeoutMs = 20_000.5;
  const starts = recordCalls('Invoke');
  const client = await viewCat();
  client.send({ type: 'input', data: 'before' });
  await eventually(() => expect(starts().at(-1)).toMatchObject({ role: 'pump', input: { Payload: { cursor: 6 } } }));
  client.send({ type: 'input', data: ' after' });
  await client.sees(/before after$/);
  expect(client.messages.map(({ seq }) => seq)).toEqual([...client.messages.keys()]);
});

it('runs once for an event that is delivered twice', async () => {
  const client = await viewCat();
  const claims = recordCalls('GetItem');
  await startPump(server.deployment.createPlatform('stream'), { connectionId: client.connectionId, turn: 0, seq: 0 });
  await eventually(() => expect(JSON.stringify(claims())).toContain(client.connectionId));
  client.send({ type: 'input', data: 'x\r\x04' });
  await client.closed;
  expect(client.messages.map(({ seq }) => seq)).toEqual([...client.messages.keys()]);
});

it('is replaced when it dies', async () => {
  await converse((lines) => {
    if (lines === 1) pump.kill();
    return lines === 3;
  });
});

it('hides the cuts at the end of a life and when idle', async () => {
  Object.assign(api.conduct, { lifeMs: 1500, idleMs: 1000, postJitterMs: 10 });
  const starts = recordCalls('Invoke');
  await converse(() => starts().length > 2);
});

it('sends again a message whose Lambda was throttled', async () => {
  const { options } = server.deployment.functions.stream;
  const { concurrency } = options;
  await converse((lines) => {
    if (lines === 1) {
      options.concurrency = 0;
      setTimeout(() => Object.assign(options, { concurrency }), 200);
    }
    return lines === 3;
  });
});

it('is served by a stand-in that is as strict as API Gateway', async () => {
  const binary = await viewCat();
  binary.socket.send(Buffer.from('{}'));
  expect(await binary.closed).toBe(1003);

  const longFrame = await viewCat();
  longFrame.send({ type: 'input', data: 'x'.repeat(33_000) });
  expect(await longFrame.closed).toBe(1009);

  const longMessage = await viewCat();
  for (let part = 1; part <= 5; part++) longMessage.socket.send('x'.repeat(30_000), { fin: part === 5 });
  expect(await longMessage.closed).toBe(1009);

  const platform = server.deployment.createPlatform('stream');
  expect(await new Connection(platform, binary.connectionId).post({})).toBe(false);
  const open = new Connection(platform, (await viewCat()).connectionId);
  await expect(open.post({ data: 'x'.repeat(33_000) })).rejects.toMatchObject({ name: 'PayloadTooLargeException' });

  api.conduct.idleMs = 200;
  const { id } = await sandbox.startProcess('cat', { tty: true });
  expect(await (await plainClient(await ticketUrl(server, sandbox, id))).closed).toBe(1001);

  Object.assign(api.conduct, AWS_CONDUCT, { messageJitterMs: 50 });
  const shuffled = await viewCat();
  const keys = 'abcdefghijklmnopqrstuvwxyz';
  for (const data of keys) shuffled.send({ type: 'input', data });
  await eventually(() => expect(shuffled.text().length + shuffled.errors().length).toBe(2 + keys.length));
  expect(shuffled.errors()).toEqual([]);
  const arrived = shuffled.text().slice(2);
  expect(arrived).not.toBe(keys);
  expect([...arrived].sort().join('')).toBe(keys);
});
