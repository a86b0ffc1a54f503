// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the placeholders of MCP servers.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { startServer } from '../../../support/servers.ts';
import { allRecords, taskOf } from '../../support.ts';
import { startMockModel } from './mock-model.ts';
import { ANTHROPIC_KEY, agentSandbox, collect, offline, recorder } from './support.ts';

const TOKEN = 'dice-token-58c1e0b7a9d3';

const model = await startMockModel();
let server;
let sandbox;
let logs;
beforeAll(async () => {
  vi.stubEnv('POWERTOOLS_LOG_LEVEL', 'INFO');
  logs = vi.spyOn(console, 'error').mockImplementation(() => {});
  server = await startServer({ ...offline(model.host), door: 'serverless' });
  sandbox = await agentSandbox(server, model.host);
  await server.client.secrets.set('ANTHROPIC_API_KEY', ANTHROPIC_KEY);
  await server.client.secrets.set('DICE_TOKEN', TOKEN);
  await sandbox.writeFile('dice.cjs', readFileSync(join(import.meta.dirname, 'dice-server.cjs'), 'utf8'));
  await (await sandbox.startProcess('node dice.cjs 8123')).waitForPort(8123, { mode: 'tcp' });
});
afterAll(() => server.close().finally(model.close));

/** Every object of the bucket, with each archive unpacked. */
async function bucketText() {
  const { objects } = server.deployment;
  const read = objects.list().map(async (object) => {
    const input = await buffer(objects.read(object));
    return /part-\d+$/.test(object.key) ? execFileSync('zstd', ['-d'], { input, maxBuffer: Infinity }) : input;
  });
  return (await Promise.all(read)).join('\n');
}

test("an agent uses MCP servers and a skill, keeps to the tools' policy, and leaves no secret behind", async () => {
  const { tools, activity } = server.client;
  await tools.setPolicy('create_spreadsheet', { confirmation: true });
  await sandbox.writeFile('notes.txt', 'The vault code is private.');
  const skill = '\uFEFF---\r\nname: dice\r\ndescription: Rolls dice.\r\n---\r\nAlways roll twice.\r\n';
  await sandbox.writeFile('skills/dice/SKILL.md', skill);
  const session = await sandbox.agents.createSession('claude', {
    mode: 'bypassPermissions',
    skills: ['skills/dice'],
    mcpServers: {
      near: { command: ['node', 'dice.cjs'], env: { TOKEN: '${DICE_TOKEN}' } },
      far: { url: 'http://127.0.0.1:8123/mcp', headers: { Authorization: 'Bearer ${DICE_TOKEN}' } },
      broken: { command: ['sh', '-c', 'echo out of dice >&2; exit 7'] },
    },
  });
  await expect(session.prompt('Roll')).rejects.toThrow('The MCP server "near" needs ${DICE_TOKEN}');

  const sheet = (path: string) => ({
    tool: 'mcp__sandgate__create_spreadsheet',
    input: { path, sheets: [{ columns: ['Roll'], rows: [[4]] }] },
  });
  let commandLines: string;
  const { prompt, requests } = model.script(
    { tool: 'Skill', input: { skill: 'dice' } },
    { tool: 'mcp__near__roll', input: {} },
    { tool: 'mcp__far__roll', input: {} },
    async () => {
      commandLines = (await sandbox.exec('ps -ww -eo args')).stdout;
      await tools.setPolicy('read_file', { enabled: false });
      return { tool: 'mcp__sandgate__read_file', input: { path: 'notes.txt' } };
    },
    sheet('denied.csv'),
    sheet('allowed.csv'),
    { tool: 'Bash', input: { command: 'echo ran' } },
  );
  const { onEvent, of } = recorder();
  const onPermission = ({ input }) => input.path === 'allowed.csv';
  await session.prompt(prompt, { secrets: ['DICE_TOKEN'], onEvent, onPermission });

  const rolled = `Rolled 4 for ${createHash('sha256').update(TOKEN).digest('hex')}, without the key`;
  expect(of('tool_result').slice(1)).toMatchObject([
    { failed: false, output: rolled },
    { failed: false, output: rolled },
    { failed: true, output: expect.stringMatching(/read_file.* disabled/) },
    { failed: true, output: expect.stringContaining('TOOL_REFUSED') },
    { failed: false },
    { failed: false },
  ]);
  expect(requests[0].key).toBe(ANTHROPIC_KEY);
  expect(requests[1].request).toContain('Always roll twice.');
  expect(requests.at(-1).request).not.toContain('vault code');
  expect(of('permission')).toMatchObject([{ kind: 'confirmation' }, { kind: 'confirmation' }]);
  expect(of('notice')).toContainEqual({
    type: 'notice',
    message: 'The MCP server "broken" exited with code 7. out of dice',
  });
  expect((await sandbox.exec('ls *.csv')).stdout).toBe('allowed.csv\n');
  expect((await sandbox.agents.list())[0]).toMatchObject({ credentialSource: 'tenant' });

  const task = await taskOf(server, sandbox);
  await sandbox.sleep();
  const entries = await collect(activity.all());
  const { keyId } = entries.find(({ action }) => action === 'tool.run');
  expect(entries.filter(({ action }) => action === 'agent.turn')).toMatchObject([
    { outcome: 'ok', target: 'claude', keyId, details: { sessionId: session.id } },
  ]);

  const places = {
    commandLines,
    table: JSON.stringify(await allRecords(server)),
    bucket: await bucketText(),
    logs: JSON.stringify([logs.mock.calls, task.process.output()]),
  };
  expect(places).toMatchObject({
    commandLines: expect.stringContaining('--mcp-config'),
    table: expect.stringContaining('DICE_TOKEN'),
    bucket: expect.stringContaining(rolled),
  });
  const leaks = Object.entries(places).filter(([, text]) => text.includes(TOKEN) || text.includes(ANTHROPIC_KEY));
  expect(leaks.map(([place]) => place)).toEqual([]);
});

test("only an admin's turn may name the tenant's secrets, and they must exist", async () => {
  const { key } = await server.client.keys.create({ role: 'user' });
  const asUser = getSandbox(connect({ url: server.url, apiKey: key }), sandbox.id).agents.session('any');
  await expect(asUser.prompt('Hi', { secrets: ['DICE_TOKEN'] })).rejects.toMatchObject({ code: 'FORBIDDEN' });
  await expect(sandbox.agents.session('any').prompt('Hi', { secrets: ['NONE'] })).rejects.toThrow(
    'no secret named NONE',
  );
});
