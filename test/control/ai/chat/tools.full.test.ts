import { calcPrice } from '@pydantic/genai-prices';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { OPERATOR_TENANT } from '../../../../protocol/keys.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { eventually } from '../../support.ts';
import { MODELS, PROVIDERS, USAGE } from '../models/mock-provider.ts';
import { describeChat, gate, start } from './support.ts';

const calling = (name: string, input: object | string) => ({ tools: [{ name, input }] });
const resultsOf = ({ parts }) => parts.flatMap((part) => part.result ?? []);

/** As the price data names them. The other two run on the tenant's own machines. */
const PRICED = {
  anthropic: 'anthropic',
  openai: 'openai',
  google: 'google',
  openrouter: 'openrouter',
  bedrock: 'aws',
};

describeChat('a conversation with a sandbox', (server, mock) => {
  let sandbox;
  beforeAll(async () => {
    await mock.configure(server.client, PROVIDERS);
    sandbox = getSandbox(server.client, 'bound');
  });
  const converse = (settings = {}) => server.client.chat.create({ sandboxId: sandbox.id, ...settings });
  async function setPolicy(tool: string, changes) {
    const { policy } = await server.client.tools.get(tool);
    await server.client.tools.setPolicy(tool, changes);
    onTestFinished(() => server.client.tools.setPolicy(tool, policy));
  }
  const textOf = async (path: string) => (await sandbox.readFile(path)).content;

  test('a confirmation is allowed, denied, or expires', async () => {
    await setPolicy('run_command', { confirmation: true });
    const conversation = await converse();
    const asking = (word: string) => mock.script(calling('run_command', { command: `echo ${word} >>asked` })).prompt;
    const questions = [];
    await conversation.send(asking('yes'), { onConfirmation: (question) => questions.push(question) > 0 });
    expect(questions).toMatchObject([
      { tool: 'run_command', risk: 'medium', arguments: { command: 'echo yes >>asked' } },
    ]);

    const denied = start(conversation, asking('no'));
    const { id } = await denied.seen('confirmation');
    const user = connect({
      url: server.url,
      apiKey: (await server.client.keys.create({ tenant: OPERATOR_TENANT, role: 'user' })).key,
    });
    await expect(user.chat.conversation(conversation.id).confirm(denied.id, id, true)).rejects.toMatchObject({
      code: 'FORBIDDEN',
    });
    await conversation.confirm(denied.id, id, false);
    await expect(conversation.confirm(denied.id, id, true)).rejects.toMatchObject({ code: 'CONFIRMATION_NOT_FOUND' });
    expect(resultsOf(await denied.ended)).toMatchObject([{ failed: true, output: expect.stringContaining('denied') }]);

    const expired = start(conversation, asking('late'), { confirmationTimeout: 50 });
    await expired.ended;
    expect(await expired.seen('confirmation_result')).toMatchObject({ outcome: 'expired' });
    const cancelled = start(conversation, asking('never'));
    await cancelled.seen('confirmation');
    await conversation.cancel();
    expect(await cancelled.ended).toMatchObject({ status: 'cancelled' });
    expect(await textOf('asked')).toBe('yes\n');
  });

  test('a cancel ends the command that is running', async () => {
    const conversation = await converse();
    const turn = start(
      conversation,
      mock.script(calling('run_command', { command: 'echo $$ >pid; sleep 600' })).prompt,
    );
    await eventually(async () => expect(await textOf('pid')).toMatch(/\d\n/));
    await conversation.cancel();
    expect(await turn.ended).toMatchObject({ status: 'cancelled' });
    expect((await sandbox.exec('kill -0 $(cat pid)')).exitCode).toBe(1);
    const { entries } = await server.client.activity.list({ tool: 'run_command', outcome: 'cancelled' });
    expect(entries).toHaveLength(1);
  });

  test('a document is rewritten in a chat or by the API, and each original is kept', async () => {
    const rewrite = mock.script({ say: ['```md\n# Short\n```'] }, { say: ['# Casual'] });
    const original = `\uFEFF# A long title\r\n${rewrite.prompt}`;
    await sandbox.writeFile('doc.md', original);
    const { prompt } = mock.script(calling('rewrite_document', { path: 'doc.md' }));
    const reply = await (await converse({ model: MODELS.openai })).send(prompt);
    expect(resultsOf(reply)[0].output).toBe(
      'Rewrote /workspace/doc.md. The original is kept as /workspace/doc.original.md.',
    );
    expect(reply.usage.outputTokens).toBe(3 * USAGE.output);
    expect(rewrite.requests[0]).toMatchObject({
      provider: 'openai',
      text: expect.stringContaining('"# A long title\\ntask_'),
    });

    const { files } = await sandbox.runTool('rewrite_document', {
      path: 'doc.md',
      tone: 'casual',
      instructions: rewrite.prompt,
    });
    expect(files.map(({ path }) => path)).toEqual(['/workspace/doc.original-2.md', '/workspace/doc.md']);
    expect(rewrite.requests[1].text).toContain('casual');
    expect((await sandbox.exec('cat doc.md doc.original-2.md doc.original.md')).stdout).toBe(
      `# Casual\n# Short\n${original}`,
    );
  });

  // Each door runs a turn in a way of its own. What follows is the same in both.
  if (server.door === 'serverless') return;

  test.for(PROVIDERS)('%s streams, runs a command, and is costed', async (provider) => {
    const command = `echo ${provider} | tee -a ran-${provider} | tr a-z A-Z`;
    const { prompt, requests } = mock.script(
      { say: ['Let me ', 'look.'], ...calling('run_command', { command }) },
      { say: ['It ', 'ran.'] },
    );
    const pieces = [];
    const conversation = await converse({ model: MODELS[provider] });
    const reply = await conversation.send(prompt, { onText: (text) => pieces.push(text) });
    expect(pieces).toEqual(['Let me ', 'look.', 'It ', 'ran.']);
    expect(reply).toMatchObject({ model: MODELS[provider], text: 'Let me look.\n\nIt ran.' });
    expect(requests.map((each) => each.provider)).toEqual([provider, provider]);
    expect(requests[0].text).toContain('create_spreadsheet');
    expect(requests[1].text).toContain(provider.toUpperCase());
    expect(await textOf(`ran-${provider}`)).toBe(`${provider}\n`);

    const { input, cached, output } = USAGE;
    expect(reply.usage).toMatchObject({
      inputTokens: 2 * input,
      cachedInputTokens: 2 * cached,
      outputTokens: 2 * output,
    });
    if (!PRICED[provider]) return expect(reply.cost).toBe(provider === 'ollama' ? 0 : null);
    const usage = { input_tokens: input, cache_read_tokens: cached, output_tokens: output };
    const price = calcPrice(usage, MODELS[provider].slice(provider.length + 1), { providerId: PRICED[provider] });
    expect(reply.cost).toBe(2 * price.total_price);
  });

  test('what the policy or a tool refuses is told to the model, and long output is cut', async () => {
    await setPolicy('run_code', { enabled: false });
    const { prompt, requests } = mock.script({
      tools: [
        { name: 'run_code', input: { code: '1' } },
        { name: 'write_file', input: { path: '/tmp/outside', content: '' } },
        { name: 'no_such_tool', input: {} },
        { name: 'read_file', input: '{"path": ' },
        { name: 'run_command', input: { command: 'seq 300000' } },
      ],
    });
    const results = resultsOf(await (await converse()).send(prompt));
    expect(results.map(({ failed, output }) => [failed, output])).toEqual([
      [true, expect.stringContaining('is disabled')],
      [true, expect.stringContaining('outside the allowed paths')],
      [true, expect.stringContaining('no tool "no_such_tool"')],
      [true, expect.stringContaining('arguments')],
      [false, expect.stringMatching(/^1\n2\n.*characters left out.*\n300000\n$/s)],
    ]);
    expect(results[4].output.length).toBeLessThanOrEqual(LIMITS.chatToolOutputLength);
    expect(requests[0].body.tools.map(({ name }) => name)).not.toContain('run_code');
    expect(requests[1].text).toContain('outside the allowed paths');
  });

  test('a turn stops at its bound on steps, and no other model goes on with a reply', async () => {
    const step = calling('run_command', { command: 'echo >>steps' });
    const { prompt, requests } = mock.script(step, step, step, { status: 503 });
    const conversation = await converse({ maxSteps: 2, model: MODELS.openrouter });
    expect((await conversation.send(prompt)).stopReason).toBe('max_steps');
    expect(await textOf('steps')).toBe('\n\n');

    await server.client.models.configure({ fallback: [MODELS.openai] });
    onTestFinished(() => server.client.models.configure({ fallback: [] }));
    await expect(conversation.send('Go on')).rejects.toMatchObject({ code: 'PROVIDER_FAILED' });
    expect(requests.map(({ provider }) => provider)).toEqual(Array(4).fill('openrouter'));
  });

  test('what a rewrite cost before it was cut is in the cost of its reply', async () => {
    await sandbox.writeFile('cut.md', 'Mine\n');
    const instructions = mock.script({ say: ['Par'], end: 'cut' }).prompt;
    const spent = async () => (await server.client.spending.get()).total.cost;
    const before = await spent();
    const reply = await (await converse()).send(
      mock.script(calling('rewrite_document', { path: 'cut.md', instructions })).prompt,
    );
    expect(resultsOf(reply)).toMatchObject([{ failed: true }]);
    expect(reply.cost).toBeCloseTo((await spent()) - before, 9);
  });

  test('files, code and a governed tool are used and logged, and another model sees what they gave', async () => {
    await sandbox.setEnvVars({ GREETING: 'from-env' });
    const sheets = [{ columns: ['A'], rows: [[1]] }];
    const { prompt, requests } = mock.script(
      {
        tools: [
          { name: 'write_file', input: { path: 'new/a.txt', content: 'é\n' } },
          { name: 'read_file', input: { path: 'new/a.txt' } },
          { name: 'run_code', input: { code: 'let n = 20; console.log("set")', language: 'javascript' } },
          { name: 'run_code', input: { code: 'n * 2 + 2', language: 'javascript' } },
          { name: 'run_command', input: { command: 'echo $GREETING; exit 3' } },
          { name: 'create_spreadsheet', input: { path: 'a.csv', sheets } },
        ],
      },
      { say: ['Done.'] },
    );
    const conversation = await converse();
    expect(resultsOf(await conversation.send(prompt))).toMatchObject([
      { failed: false, files: [{ path: '/workspace/new/a.txt', change: 'created' }] },
      { output: 'é\n' },
      { output: 'set\n' },
      { output: '42\n' },
      { output: 'from-env\n[exit code 3]\n' },
      { files: [{ path: '/workspace/a.csv' }] },
    ]);
    expect((await sandbox.runCode('n', { language: 'javascript' })).results[0].text).toBe('20');
    const { entries } = await server.client.activity.list({ tool: 'create_spreadsheet', action: 'tool.run' });
    expect(entries).toMatchObject([{ outcome: 'ok', sandboxId: sandbox.id, details: { via: 'chat' } }]);

    await conversation.send('And?', { model: MODELS.google });
    expect(requests[2].text).toMatch(/functionResponse.*from-env/);
    await conversation.update({ sandboxId: null });
    await conversation.send('And?');
    expect(requests[3].text).toContain('from-env');
    expect(requests[3].text).not.toContain('tool_use');
  });

  test('a rewrite that is cut, refused or overtaken by an edit leaves the document alone', async () => {
    await sandbox.writeFile('kept.md', 'Mine\n');
    const { held, release } = gate();
    const steps = [{ say: ['Par'], finish: 'length' }, { say: ['Par'], end: 'cut' }, { say: [held, 'New'] }];
    const { prompt, requests } = mock.script(...steps);
    const rewrite = (path = 'kept.md') => sandbox.runTool('rewrite_document', { path, instructions: prompt });
    await expect(rewrite('/etc/passwd')).rejects.toMatchObject({ code: 'TOOL_REFUSED' });
    await expect(rewrite('none.md')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await expect(rewrite()).rejects.toThrow('only a part');
    await expect(rewrite()).rejects.toMatchObject({ code: 'PROVIDER_CUT' });
    const overtaken = rewrite().catch((error) => error);
    await eventually(() => expect(requests).toHaveLength(3));
    await sandbox.writeFile('kept.md', 'Edited\n');
    release();
    expect((await overtaken).message).toContain('was changed while');
    expect((await sandbox.exec('cat kept*')).stdout).toBe('Edited\n');
  });
});
