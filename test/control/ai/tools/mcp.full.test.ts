import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { followOutbox } from '../../../../control/core/outbox/follow.ts';
import { sandboxKey } from '../../../../control/core/sandboxes/record.ts';
import { temporaryFolder } from '../../../support/folders.ts';
import { startServer } from '../../../support/servers.ts';
import { holdCall } from '../../support.ts';
import { activityOf, addTool } from './support.ts';

const daemonFolder = temporaryFolder();
const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 60_000, interval: 50 });
let server;
let sandbox;
let keyId: string;

beforeAll(async () => {
  cpSync(join(import.meta.dirname, '../../../../dist/sandbox'), daemonFolder, { recursive: true });
  const bundle = (source: string, name: string, options: object) =>
    build({
      entryPoints: [join(import.meta.dirname, source)],
      outfile: join(daemonFolder, name),
      bundle: true,
      platform: 'node',
      ...options,
    });
  await bundle('turn-daemon.ts', 'daemon.cjs', { external: ['@lydell/node-pty'] });
  const js = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  await bundle('mcp-client.ts', 'mcp-client.mjs', { format: 'esm', banner: { js } });
  // No sweep comes, so only the follow job can answer.
  server = await startServer({ daemonFolder, settings: { sweepSeconds: 3600 } });
  sandbox = server.sandbox();
  keyId = (await server.client.keys.create()).id;
});
afterAll(() => server?.close());

async function inTurn(turn: object, call?: object) {
  await sandbox.writeFile('/tmp/turn.json', JSON.stringify(turn));
  const platform = server.deployment.createPlatform('api');
  const record = await platform.table.get(sandboxKey({ tenant: 'default', id: sandbox.id }));
  await followOutbox(platform, record);
  // A job ends when the daemon is slow to answer, and no sweep sends another.
  const again = setInterval(followOutbox, 10_000, platform, record);
  const { stdout } = await sandbox
    .exec('node /opt/sandgate/mcp-client.mjs', { env: { CALL: JSON.stringify(call) } })
    .finally(() => clearInterval(again));
  return JSON.parse(stdout);
}

const refusal = (text: string) => ({ isError: true, content: [{ text: expect.stringContaining(text) }] });

test('an MCP client lists the tools and runs one, under the key that started the turn', async () => {
  const schema = { type: 'object', properties: { any: true }, anyOf: [{ required: ['any'] }] };
  const odd = await addTool(server, 'true', { schema });
  const { tools } = await inTurn({ keyId });
  expect(tools.find(({ name }) => name === odd).inputSchema).toEqual({ type: 'object', properties: { any: {} } });
  expect(tools.map(({ name }) => name)).not.toContain('run_command');
  const command = { name: 'run_command', arguments: { command: 'true' } };
  expect(await inTurn({ keyId }, command)).toMatchObject(refusal('not for coding agents'));
  expect(tools.find(({ name }) => name === 'read_file')).toMatchObject({
    description: expect.stringContaining('"read the file"'),
    inputSchema: { required: ['path'] },
  });

  await sandbox.writeFile('a.md', '* a');
  const call = { name: 'tidy_markdown', arguments: { path: 'a.md', output: 'b.md' } };
  expect(await inTurn({ keyId }, call)).toEqual({
    content: [{ type: 'text', text: 'Wrote /workspace/b.md (4 bytes).' }],
  });
  await until(async () => (await activityOf(server, 'tidy_markdown')).length > 0);
  expect(await activityOf(server, 'tidy_markdown')).toMatchObject([
    { action: 'file.write', keyId },
    { action: 'tool.run', outcome: 'ok', keyId, details: { via: 'agent' } },
  ]);
});

test('the policy holds for an agent, and a denied confirmation leaves no change', async () => {
  const name = await addTool(server, 'echo ran >>ran', { policy: { enabled: false } });
  const call = { name, arguments: { confirmed: true } };
  expect(await inTurn({ keyId }, call)).toMatchObject(refusal('is disabled'));
  await server.client.tools.setPolicy(name, { enabled: true, roles: ['admin'] });
  expect(await inTurn({ keyId }, call)).toMatchObject(refusal('role user'));

  await server.client.tools.setPolicy(name, { roles: ['user'], confirmation: true });
  expect(await inTurn({ keyId, answer: false }, call)).toMatchObject(refusal('denied'));
  expect(JSON.parse((await sandbox.readFile('/tmp/question.json')).content)).toMatchObject({
    tool: name,
    risk: 'medium',
  });
  expect(await inTurn({ keyId, answer: true }, call)).not.toHaveProperty('isError');

  const [revoked, foreign] = await Promise.all([{}, { tenant: 'acme' }].map((key) => server.client.keys.create(key)));
  await server.client.keys.revoke(revoked.id);
  expect(await inTurn({ keyId: revoked.id, answer: true }, call)).toMatchObject(refusal('revoked'));
  expect(await inTurn({ keyId: foreign.id, answer: true }, call)).toMatchObject(refusal('not of this tenant'));
  expect(await inTurn({ answer: true }, call)).toMatchObject(refusal('only during a turn'));
  expect((await sandbox.readFile('ran')).content).toBe('ran\n');
  expect((await activityOf(server, name)).filter(({ outcome }) => outcome === 'refused')).toHaveLength(5);
});

async function expectCancelled(name: string) {
  await until(async () => (await activityOf(server, name)).length > 0);
  expect(await activityOf(server, name)).toMatchObject([{ outcome: 'cancelled' }]);
  expect((await sandbox.exec('rm /tmp/give-up; pgrep -x sleep')).stdout).toBe('');
}

const writesCall = (call, text: string) =>
  call.operation === 'PutItem' &&
  call.input.Item.pk.S.startsWith('tool-calls#') &&
  call.input.Item.data.S.includes(text);

test('a call that the agent gives up ends its handler, also before the agent is told that it has begun', async () => {
  const name = await addTool(server, 'touch /tmp/give-up; sleep 772');
  const begun = holdCall(server, (call) => writesCall(call, '"begun":true'));
  expect(await inTurn({ keyId }, { name })).toHaveProperty('failure');
  begun.release();
  await expectCancelled(name);
});

test('a call that the agent gives up while it is being decided ends too', async () => {
  const name = await addTool(server, 'sleep 772');
  const admitted = holdCall(server, (call) => writesCall(call, name));
  const reply = inTurn({ keyId }, { name });
  await admitted.reached;
  await sandbox.writeFile('/tmp/give-up', '');
  expect(await reply).toHaveProperty('failure');
  admitted.release();
  await expectCancelled(name);
});
