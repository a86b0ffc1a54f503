import { expect, onTestFinished, test } from 'vitest';
import { Drain } from '../../../../containers/gateway/drain.ts';
import { createGateway } from '../../../../containers/gateway/server.ts';
import { listen } from '../../../../local/host/listen.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { allRecords, eventually } from '../../support.ts';
import { newTenant, useMock, useServer } from '../models/support.ts';
import { ageLease, gate, readAll, start, textIn } from './support.ts';

const mock = useMock();
const server = useServer(mock);

async function through(door: string, settings = {}) {
  const { key, tenant, client: steady } = await newTenant(server, mock);
  const opened = await server.deployment.openDoor(door);
  const client = connect({ url: opened.url, apiKey: key, retryTimeoutMs: door === 'gateway' ? 0 : undefined });
  return { key, tenant, steady, opened, client, conversation: await client.chat.create(settings) };
}

function intercept(interceptor) {
  const stop = server.deployment.aws.intercept(interceptor);
  onTestFinished(stop);
  return stop;
}
const isBatch = ({ operation, input }) => operation === 'PutItem' && input.Item.data.S.includes('"chat-batch"');

test('a worker that dies under a tool gives a named error, and the tool is not run again', async () => {
  const { conversation, client } = await through('serverless', { sandboxId: 'box' });
  const command = 'echo ran >>count; until [ -e go ]; do sleep 0.05; done';
  const { prompt, requests } = mock.script({ say: ['Running.'], tools: [{ name: 'run_command', input: { command } }] });
  const turn = start(conversation, prompt);
  const sandbox = getSandbox(client, 'box');
  await eventually(() => sandbox.readFile('count'));
  server.deployment.functions.chat.kill();
  await ageLease(server, conversation.id);
  expect(await turn.ended).toMatchObject({ code: 'CHAT_INTERRUPTED' });
  await expect(conversation.send(prompt, { id: turn.id })).rejects.toMatchObject({ code: 'CHAT_INTERRUPTED' });
  await sandbox.writeFile('go', '');

  expect(await conversation.turns()).toMatchObject([
    { status: 'failed', parts: [{ text: 'Running.' }, { type: 'tool' }] },
  ]);
  await conversation.send('What happened?');
  expect(requests).toHaveLength(2);
  expect(requests[1].text).toContain('It may have run');
  expect((await sandbox.readFile('count')).content).toBe('ran\n');
});

test('a worker that was taken for lost adds nothing, and runs no tool', async () => {
  const { conversation, steady } = await through('serverless', { sandboxId: 'never' });
  const [model, table] = [gate(), gate()];
  const tools = [{ name: 'run_command', input: { command: 'true' } }];
  const turn = start(conversation, mock.script({ say: ['Early', model.held, ' late'], tools }).prompt);
  await turn.seen('chunk');
  let isStuck = false;
  intercept((call) => {
    if (call.role !== 'api' || !isBatch(call) || !call.input.Item.data.S.includes('"writer"')) return;
    isStuck = true;
    return table.held;
  });
  model.release();
  await eventually(() => expect(isStuck).toBe(true));
  await ageLease(server, conversation.id);
  expect(await turn.ended).toMatchObject({ code: 'CHAT_INTERRUPTED' });
  table.release();
  await eventually(() => expect(server.deployment.functions.chat.running).toBe(0));
  expect(textIn((await readAll(conversation.events(turn.id))).map(({ event }) => event))).toBe('Early');
  expect((await steady.sandboxes.list()).sandboxes).toEqual([]);
});

test('a reply that passes the limit of time is closed, fails by name, and keeps what it said', async () => {
  const { conversation } = await through('serverless');
  const { prompt, requests } = mock.script({ say: ['Endless'], end: 'stall' });
  const turn = start(conversation, prompt);
  await turn.seen('chunk');
  const { chatTurnMs } = LIMITS;
  onTestFinished(() => void Object.assign(LIMITS, { chatTurnMs }));
  Object.assign(LIMITS, { chatTurnMs: 0 });
  expect(await turn.ended).toMatchObject({ code: 'CHAT_TIMEOUT' });
  expect(await requests[0].closed).toBe(true);
  const [stored] = await conversation.turns();
  expect(stored).toMatchObject({ status: 'failed', parts: [{ text: 'Endless' }] });
  expect(stored.cost).toBeGreaterThan(0);
});

test('of two deliveries of one event, one asks the model; a lost invocation is made again', async () => {
  const { conversation } = await through('serverless');
  const { chat } = server.deployment.functions;
  let failures = 3;
  const twins = [];
  intercept(({ operation, input }) => {
    if (operation !== 'Invoke') return;
    if (failures-- > 0) return 'fail';
    twins.push(chat.invoke(input.Payload));
  });
  const { prompt, requests } = mock.script({ say: ['Once'] });
  expect((await conversation.send(prompt)).text).toBe('Once');
  await Promise.all(twins);
  expect([twins.length, requests.length]).toEqual([1, 1]);
});

test('a reply outlasts a table that throttles, or loses its answers', async () => {
  const { conversation } = await through('serverless');
  const faults = ['lose-reply', 'throttle', 'throttle', 'throttle', 'throttle'];
  intercept((call) => (isBatch(call) ? faults.shift() : undefined));
  expect((await conversation.send('Hi')).text).toBe('Hello there.');
  expect(faults).toEqual([]);
});

test('a gateway that is lost with text unstored leaves an error at any cursor, even with no reader', async () => {
  const { conversation, opened, steady } = await through('gateway');
  const stop = intercept((call) => (isBatch(call) ? 'hang' : undefined));
  const turn = start(conversation, mock.script({ say: ['Shown'], end: 'stall' }).prompt);
  await turn.seen('chunk');
  let cursor;
  for await (const entry of conversation.events(turn.id)) {
    cursor = entry.cursor;
    if (entry.event.type === 'chunk') break;
  }
  await opened.close();
  stop();
  await ageLease(server, conversation.id);
  await eventually(async () => {
    server.deployment.schedule.fire();
    expect(
      (await allRecords(server)).find(({ kind, id }) => kind === 'conversation' && id === conversation.id).turns,
    ).toBe(1);
  });
  for (const from of [0, cursor, cursor + 2_000_000]) {
    const rest = await readAll(steady.chat.conversation(conversation.id).events(turn.id, { cursor: from }));
    expect(rest.at(-1).event).toMatchObject({ type: 'error', code: 'CHAT_INTERRUPTED' });
  }
});

test('a gateway sees what was done to a conversation through another door', async () => {
  const { conversation, key } = await through('gateway');
  const { url } = await server.deployment.openDoor('serverless');
  const elsewhere = connect({ url, apiKey: key }).chat.conversation(conversation.id);
  const { prompt, requests } = mock.script();
  await conversation.send(`${prompt} one`);
  await elsewhere.send('two', { id: 'two' });
  await conversation.send('two', { id: 'two' });
  await conversation.send('three');
  expect(requests).toHaveLength(3);
  expect(JSON.stringify(requests[2].body.messages)).toMatch(/ one".*"two".*"three"/);
  await elsewhere.delete();
  await expect(conversation.send('four')).rejects.toMatchObject({ code: 'CONVERSATION_NOT_FOUND' });
});

test('a gateway that is stopping finishes its replies', async () => {
  const { key, client } = await newTenant(server, mock);
  const drain = new Drain();
  const gateway = createGateway(server.deployment.createPlatform('gateway'), drain);
  const { url } = await listen(gateway, { host: '127.0.0.1', port: 0 });
  const { held, release } = gate();
  const conversation = await connect({ url, apiKey: key, retryTimeoutMs: 0 }).chat.create();
  const turn = start(conversation, mock.script({ say: ['Before ', held, 'after'] }).prompt);
  await turn.seen('chunk');
  const stopped = drain.stop(gateway);
  expect(await turn.ended).toMatchObject({ code: 'CONNECTION_FAILED' });
  release();
  await stopped;
  expect(await client.chat.conversation(conversation.id).turns()).toMatchObject([
    { parts: [{ text: 'Before after' }] },
  ]);
});

test('a rewrite whose worker dies fails by name, and leaves the document', async () => {
  const { client } = await through('serverless');
  const sandbox = getSandbox(client, 'docs');
  await sandbox.writeFile('a.md', 'Mine\n');
  const { prompt, requests } = mock.script({ say: ['New'], end: 'stall' });
  const rewriting = sandbox.runTool('rewrite_document', { path: 'a.md', instructions: prompt }).catch((error) => error);
  await eventually(() => expect(requests).toHaveLength(1));
  server.deployment.functions.chat.kill();
  const record = (await allRecords(server)).find(({ worker }) => worker);
  await server.deployment.createPlatform('test').table.put({ ...record, worker: { claimed: true, until: 1 } });
  expect(await rewriting).toMatchObject({ code: 'CHAT_INTERRUPTED' });
  expect((await sandbox.exec('cat a*')).stdout).toBe('Mine\n');
});
