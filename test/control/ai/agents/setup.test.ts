import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CATALOGUE } from '../../../../containers/sandbox/agents/catalogue.ts';
import { findCredential } from '../../../../containers/sandbox/agents/credentials.ts';
import { scratch } from '../../../cli/support.ts';
import { startServer } from '../../../support/servers.ts';
import { collect, offline } from './support.ts';

test('the tests run the versions that are installed for users', () => {
  const tools = JSON.parse(readFileSync(join(import.meta.dirname, '../../../tools/package.json'), 'utf8'));
  for (const { packages } of Object.values(CATALOGUE))
    expect({ ...tools.dependencies, ...tools.optionalDependencies }).toMatchObject(packages);
});

describe('discovery of a key', () => {
  const inFiles = (agent, files, model?: string) =>
    findCredential(agent, model, { tenant: {}, env: {}, home: scratch(files) });

  test('takes the call, the tenant, the environment and the files, in that order', () => {
    const home = scratch({ '.claude.json': '{"primaryApiKey":"sk-ant-file"}' });
    const all = { call: 'call', tenant: { ANTHROPIC_API_KEY: 'tenant' }, env: { CLAUDE_API_KEY: 'env\r\n' }, home };
    const found = [{}, { call: undefined }, { tenant: {} }, { env: {} }].map(
      (less) => findCredential('claude', undefined, Object.assign(all, less)).key,
    );
    expect(found).toEqual(['call', 'tenant', 'env', 'sk-ant-file']);
  });

  test('moves on from a malformed file, and reads one with a byte-order mark', () => {
    const files = { '.claude.json.api': '{"apiKey":', '.claude.json': '\uFEFF{"apiKey":"sk-ant-good"}\r\n' };
    expect(inFiles('claude', files).key).toBe('sk-ant-good');
    expect(inFiles('claude', { '.claude.json': '{"apiKey":"other"}', '.claude.json.api/folder': '' })).toBeUndefined();
  });

  test.for([
    ['claude', '.claude/.credentials.json', (at) => ({ claudeAiOauth: { accessToken: 't', expiresAt: at } })],
    ['codex', '.codex/auth.json', (at) => ({ tokens: { access_token: `h.${btoa(`{"exp":${at / 1000}}`)}.s` } })],
    ['opencode', '.local/share/opencode/auth.json', (at) => ({ openai: { access: 't', expires: at } })],
  ] as const)("counts %s's token until it expires", ([agent, path, content]) => {
    expect(inFiles(agent, { [path]: JSON.stringify(content(Date.now() + 3_600_000)) }).source).toBe('file');
    expect(inFiles(agent, { [path]: JSON.stringify(content(Date.now() - 1000)) })).toBeUndefined();
  });

  test("gives OpenCode only the key of its model's provider", () => {
    const sources = { tenant: { ANTHROPIC_API_KEY: 'a', OPENAI_API_KEY: 'o' }, env: {}, home: scratch() };
    expect(findCredential('opencode', 'openai/gpt-5.5', sources).key).toBe('o');
    expect(findCredential('opencode', 'groq/llama', sources)).toBeUndefined();
  });
});

describe('a sandbox without agents', () => {
  let server;
  let sandbox;
  beforeAll(async () => {
    server = await startServer(offline());
    sandbox = server.sandbox();
    await sandbox.setEnvVars({ NPM_CONFIG_FETCH_RETRIES: '0', OPENAI_API_KEY: 'dummy' });
  });
  afterAll(() => server.close());

  test('lists them, and says why one cannot be used or installed', async () => {
    await expect(sandbox.agents.createSession('codex')).rejects.toMatchObject({ code: 'AGENT_NOT_INSTALLED' });
    await expect(sandbox.agents.createSession('gemini')).rejects.toThrow('must be one of: claude, codex, opencode');
    await expect(sandbox.agents.install('codex')).rejects.toMatchObject({
      code: 'AGENT_INSTALL_FAILED',
      message: expect.stringContaining('Cannot install Codex: npm exited with code 1'),
    });
    expect(await sandbox.agents.list()).toMatchObject([
      { name: 'claude', installed: false, credentialsAvailable: false, models: expect.arrayContaining(['sonnet']) },
      { name: 'codex', installed: false, credentialsAvailable: true, credentialSource: 'environment' },
      { name: 'opencode', modes: ['default', 'acceptEdits', 'plan', 'bypassPermissions'] },
    ]);
  });

  test("a template's build installs its agents", async () => {
    const recipe = { version: '1.0.0', agents: ['opencode'], env: { NPM_CONFIG_FETCH_RETRIES: '0' } };
    await expect(server.client.templates.build('coder', recipe)).rejects.toThrow('Cannot install OpenCode');
  });

  test.for([
    ['---\ndescription: Something.\n---\n', 'has no name'],
    ['# Only a title', 'has no name'],
    ['---\nname: tidy\n---\n', 'has no description'],
    ['---\nname: ../up\ndescription: x\n---\n', 'must have a name of'],
    ['---\nname: tidy\ndescription: a: b\n---\n', 'cannot be read'],
  ])('names the fault of the skill %j', async ([text, fault]) => {
    await sandbox.writeFile('skill/SKILL.md', text);
    await expect(sandbox.agents.createSession('claude', { skills: ['skill'] })).rejects.toMatchObject({
      code: 'INVALID_SKILL',
      message: expect.stringContaining(`/workspace/skill/SKILL.md ${fault}`),
    });
  });

  test('refuses to store a credential with a session', async () => {
    const mcpServers = { docs: { url: 'http://localhost:1/mcp', headers: { Authorization: 'Bearer hunter22' } } };
    const { message } = await sandbox.agents.createSession('claude', { mcpServers }).catch((error) => error);
    expect(message).toContain('mcpServers.docs.headers would be stored with a credential');
    expect(message).not.toContain('hunter22');
  });

  test('uses a program on the PATH, runs a turn once for its id, and pages the history', async () => {
    const program = '#!/bin/sh\nexec <&-; echo started >>/tmp/starts; echo "no such library" >&2; exit 3';
    await sandbox.exec('mkdir -p ~/.local/bin; cd $_; cat >opencode; chmod +x opencode', { stdin: program });
    await sandbox.agents.install('opencode');
    const session = await sandbox.agents.createSession('opencode', { id: 'one' });
    const api = (path: string, body?: object) =>
      fetch(`${server.url}/v1/sandboxes/${sandbox.id}${path}`, {
        method: body ? 'POST' : 'GET',
        headers: { 'x-api-key': server.apiKey },
        body: JSON.stringify(body),
      });
    for (const _ of ['first', 'repeat']) {
      expect(await (await api('/agent-sessions/one/turns', { id: 't', prompt: 'Hi' })).json()).toEqual({ id: 't' });
      expect(await (await api('/agent-turns/t/events')).text()).toContain('code 3 during the turn. no such library');
    }
    expect((await sandbox.readFile('/tmp/starts')).content).toBe('started\n');
    expect((await api('/agent-turns', { sessionId: 'one', keyId: 'forged' })).status).toBe(404);

    const first = await (await api('/agent-sessions/one/history?limit=1')).json();
    const rest = await (await api(`/agent-sessions/one/history?cursor=${first.nextCursor}`)).json();
    expect([first.events, rest]).toMatchObject([[{ type: 'prompt' }], { events: [{ code: 'AGENT_CRASHED' }] }]);

    expect(await sandbox.agents.listSessions()).toMatchObject([{ id: 'one', agent: 'opencode', cwd: '/workspace' }]);
    await session.delete();
    await expect(collect(session.history())).rejects.toMatchObject({ code: 'AGENT_SESSION_NOT_FOUND' });
  });
});
