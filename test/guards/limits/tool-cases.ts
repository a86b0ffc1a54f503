import { expect } from 'vitest';
import { LIMITS } from '../../../protocol/limits.ts';
import { addTool, FILES, PAGE } from '../../control/ai/tools/support.ts';
import {
  bound,
  type Cases,
  expectRefusal,
  INVALID,
  inNewTenant,
  jsonLength,
  listOf,
  naming,
  quota,
  sized,
  text,
} from './case.ts';

const definition = (more = {}) => ({
  schema: { type: 'object' },
  page: PAGE,
  handler: { language: 'shell', source: 'true' },
  ...more,
});

const withTool = (source: string, more?) => async (rig) => ({ tool: await addTool(rig, source, more) });

/** Speaks just enough of the Agent Client Protocol to call a tool whose input is as long as the prompt says. */
const AGENT = `#!/usr/bin/env node
const say = (message) => console.log(JSON.stringify({ jsonrpc: '2.0', ...message }));
require('node:readline').createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  if (method === 'session/prompt') {
    const rawInput = 'x'.repeat(Number(params.prompt.at(-1).text));
    const update = { sessionUpdate: 'tool_call', toolCallId: 'c', title: 'Echo', kind: 'other', rawInput };
    say({ method: 'session/update', params: { sessionId: 's', update } });
  }
  if (id !== undefined) say({ id, result: { protocolVersion: 1, sessionId: 's', stopReason: 'end_turn' } });
});`;

async function installAgent({ sandbox }) {
  await sandbox.exec('mkdir -p ~/.local/bin; cd $_; cat >opencode; chmod +x opencode', { stdin: AGENT });
  return {};
}

export const toolCases: Cases = {
  tools: quota({
    prepare: inNewTenant,
    add: ({ client }, index) => client.tools.register(`t${index}`, definition()),
    count: async ({ client }) => (await client.tools.list()).filter(({ shipped }) => !shipped).length,
    remove: ({ client }, { name }) => client.tools.delete(name),
  }),
  toolBytes: bound({
    prepare: inNewTenant,
    attempt({ call }, bytes) {
      const tool = sized(bytes, (source) => definition({ handler: { language: 'shell', source } }));
      return call('PUT', '/v1/tools/large', tool);
    },
    async kept({ client }) {
      const { source } = await client.tools.get('large');
      return jsonLength(definition({ handler: { language: 'shell', source } }));
    },
  }),
  toolSchemaBytes: bound({
    prepare: inNewTenant,
    attempt({ call }, bytes) {
      const schema = sized(bytes, (description) => ({ type: 'object', description }));
      return call('PUT', '/v1/tools/wordy', definition({ schema }));
    },
    kept: async ({ client }) => jsonLength((await client.tools.get('wordy')).schema),
  }),
  toolTimeoutMs: bound({
    code: INVALID,
    prepare: inNewTenant,
    attempt: ({ call }, timeoutMs) => call('PUT', '/v1/tools/slow', definition({ timeoutMs })),
    kept: async ({ client }) => (await client.tools.get('slow')).timeoutMs,
  }),
  toolArgumentsBytes: bound({
    prepare: withTool('import sys; print(len(sys.stdin.read().strip()))', { language: 'python' }),
    async attempt({ call, tool }, bytes) {
      const { output } = await call('POST', `tools/${tool}`, { arguments: sized(bytes, (data) => ({ data })) });
      expect(Number(output)).toBe(bytes);
    },
  }),
  toolFiles: bound({
    doors: ['gateway'],
    prepare: withTool('echo ran', FILES),
    async attempt({ call, tool }, count) {
      const from = listOf(count, () => '/workspace/witness');
      expect((await call('POST', `tools/${tool}`, { arguments: { from } })).output).toBe('ran\n');
    },
  }),
  toolOutputBytes: bound({
    code: 'TOOL_FAILED',
    far: 10 ** 12,
    async attempt(rig, bytes) {
      // JSON writes each of these in six characters.
      const tool = await addTool(rig, `head -c ${bytes} /dev/zero | tr '\\0' '\\1'`);
      expect((await rig.sandbox.runTool(tool)).output.length).toBe(bytes);
    },
  }),
  rewriteBytes: {
    async run({ sandbox, mock, sh }, limit) {
      async function rewrite(bytes: number) {
        await sandbox.writeFile('long.md', text(bytes));
        const instructions = mock.script({ say: ['Short'] }).prompt;
        return sandbox.runTool('rewrite_document', { path: 'long.md', instructions });
      }
      await rewrite(limit);
      expect(await sh('cat long.md; wc -c <long.original.md')).toBe(`Short\n${limit}\n`);
      for (const bytes of [limit + 1, 50 * limit]) {
        await expectRefusal(rewrite(bytes), 'TOOL_FAILED', naming(limit));
        expect(await sh('wc -c <long.md')).toBe(`${bytes}\n`);
      }
    },
  },
  agentSkills: bound({
    code: INVALID,
    async prepare(rig) {
      const skill = 'printf -- "---\\nname: s$n\\ndescription: One.\\n---\\n" >/tmp/s$n/SKILL.md';
      await rig.sh(`for n in {0..${LIMITS.agentSkills}}; do mkdir -p /tmp/s$n; ${skill}; done`);
      return installAgent(rig);
    },
    attempt: ({ call }, count) =>
      call('POST', 'agent-sessions', { agent: 'opencode', skills: listOf(count, (index) => `/tmp/s${index}`) }),
  }),
  agentFieldLength: {
    async run(rig, limit) {
      await installAgent(rig);
      const inputs = [];
      const onEvent = (event) => event.type === 'tool_call' && inputs.push(event.input);
      for (const length of [limit, 50 * limit]) await rig.sandbox.agents.run('opencode', String(length), { onEvent });
      expect(inputs).toEqual([text(limit), `${text(limit)}… (${49 * limit} more characters)`]);
    },
  },
};
