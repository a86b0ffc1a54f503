import { afterAll, beforeAll, expect, test } from 'vitest';
import { describeDoors } from '../../../support/servers.ts';
import { startMockModel } from './mock-model.ts';
import { ANTHROPIC_KEY, agentSandbox, OPENAI_KEY, offline, recorder } from './support.ts';

const model = await startMockModel();
afterAll(model.close);

const AGENTS = [
  {
    agent: 'claude',
    model: 'claude-sonnet-4-5',
    apiKey: ANTHROPIC_KEY,
    steps: (file_path) => [
      { tool: 'Read', input: { file_path } },
      { tool: 'Edit', input: { file_path, old_string: 'helo', new_string: 'hello' } },
    ],
  },
  {
    agent: 'codex',
    model: 'gpt-5.5',
    apiKey: OPENAI_KEY,
    steps: (path) => [
      { tool: 'apply_patch', input: `*** Begin Patch\n*** Update File: ${path}\n@@\n-helo\n+hello\n*** End Patch\n` },
    ],
  },
  {
    agent: 'opencode',
    model: 'anthropic/claude-sonnet-4-5',
    apiKey: ANTHROPIC_KEY,
    steps: (filePath) => [
      { tool: 'todowrite', input: { todos: [{ content: 'Mend', status: 'pending', priority: 'high' }] } },
      { tool: 'read', input: { filePath } },
      { tool: 'edit', input: { filePath, oldString: 'helo', newString: 'hello' } },
    ],
  },
] as const;

describeDoors(
  'a real agent',
  (server) => {
    let sandbox;
    beforeAll(async () => {
      sandbox = await agentSandbox(server, model.host);
      await sandbox.writeFile(
        '/tmp/skill/SKILL.md',
        '---\nname: spelling\ndescription: Mends spelling.\n---\nMend it.',
      );
    });

    // The second door's turn resumes a session, so that each agent is seen to do that too.
    const resumes = server.door === 'serverless';

    test.for(AGENTS)('$agent edits a file, and leaves its key in none', async (each) => {
      const { agent, apiKey } = each;
      const path = `/workspace/${agent}.txt`;
      await sandbox.writeFile(path, 'helo\n');
      const mode = resumes ? 'acceptEdits' : 'default';
      const session = await sandbox.agents.createSession(agent, { model: each.model, mode, skills: ['/tmp/skill'] });
      if (resumes) await session.prompt(model.script({ say: ['The word is walrus.'] }).prompt, { apiKey });

      const { prompt, requests } = model.script(...each.steps(path), { say: ['Mended ', 'it.'] });
      const { onEvent, of } = recorder();
      const result = await session.prompt(prompt, { apiKey, onEvent, onPermission: () => true });

      expect((await sandbox.readFile(path)).content).toBe('hello\n');
      expect(result).toMatchObject({ text: 'Mended it.', stopReason: 'end_turn' });
      expect(result.usage.outputTokens).toBeGreaterThan(0);
      expect(of('permission').map(({ kind }) => kind)).toEqual(resumes ? [] : ['tool']);
      if (!resumes) expect(JSON.stringify(of('permission')[0].input)).toContain('hello');
      if (agent === 'opencode') expect(of('plan')).toMatchObject([{ steps: [{ text: 'Mend', status: 'pending' }] }]);
      expect(of('notice')).toEqual([]);
      expect(of('tool_result').map(({ failed }) => failed)).toEqual(each.steps(path).map(() => false));
      expect(of('tool_call').at(-1)).toMatchObject({ kind: 'edit', id: of('tool_result').at(-1).id });
      expect(requests[0]).toMatchObject({ key: apiKey, model: expect.stringContaining(each.model.split('/').at(-1)) });
      expect(requests[0].request).toContain('Mends spelling.');
      expect(requests[0].request.includes('The word is walrus.')).toBe(resumes);

      const search = await sandbox.exec('grep -rlF -f - ~ /workspace /tmp', { stdin: apiKey });
      expect(search).toMatchObject({ stdout: '', exitCode: 1 });
      // Codex deletes a snapshot that it finishes, so the search finds one only if the turn's end cut it short.
      expect((await sandbox.exists('/home/sandbox/.codex/shell_snapshots')).exists).toBe(false);
    });

    if (resumes) return;
    test("Codex's commands give their output, without the key", async () => {
      const { prompt } = model.script({ tool: 'exec_command', input: { cmd: 'echo "key: $OPENAI_API_KEY"' } });
      const { onEvent, of } = recorder();
      const options = { model: 'gpt-5.5', mode: 'bypassPermissions', apiKey: 'sk-dummy-printed', onEvent };
      await sandbox.agents.run('codex', prompt, options);
      expect(of('tool_result')).toMatchObject([{ failed: false, output: 'key: [redacted]\n' }]);
    });

    test.for(AGENTS)('$agent gives its own error without a key', async ({ agent, model: name }) => {
      const { prompt, requests } = model.script({ say: ['Hello.'] });
      await expect(sandbox.agents.run(agent, prompt, { model: name })).rejects.toMatchObject({
        code: 'AGENT_FAILED',
        message: expect.stringMatching(/authentication|api key|log ?in/i),
        suggestion: expect.stringContaining('No key was found'),
      });
      expect(requests).toEqual([]);
    });
  },
  offline(model.host),
);
