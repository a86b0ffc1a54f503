import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { scratch, terminal } from '../../../cli/support.ts';
import { startServer } from '../../../support/servers.ts';
import { startMockModel } from './mock-model.ts';
import { agentSandbox, ANTHROPIC_KEY as apiKey, collect, offline, recorder } from './support.ts';

const model = await startMockModel();
let server;
let sandbox;
beforeAll(async () => {
  server = await startServer(offline(model.host));
  sandbox = await agentSandbox(server, model.host);
});
afterAll(() => server.close().finally(model.close));

const until = (condition) => vi.waitUntil(condition, { timeout: 100_000, interval: 100 });
const write = (name: string) => ({ tool: 'Write', input: { file_path: `/workspace/${name}`, content: 'new\n' } });

test('a session resumes after sleep, and a request that nobody answers is denied at its deadline', async () => {
  const session = await sandbox.agents.createSession('claude');
  const first = model.script({ say: ['The word ', 'is walrus.'] });
  await session.prompt(first.prompt, { apiKey });
  await sandbox.sleep();

  expect((await collect(session.history())).filter(({ type }) => type !== 'usage')).toMatchObject([
    { type: 'prompt', text: first.prompt },
    { type: 'text', text: 'The word is walrus.' },
    { type: 'complete', stopReason: 'end_turn' },
  ]);

  const second = model.script(write('unanswered'), { say: ['I was not let.'] });
  const { onEvent, of } = recorder();
  const result = await session.prompt(second.prompt, { apiKey, onEvent, permissionTimeout: 300 });
  const [pending] = of('permission');
  expect(pending).toMatchObject({ kind: 'tool', input: { file_path: '/workspace/unanswered' } });
  expect(Date.parse(pending.expiresAt)).toBeLessThanOrEqual(Date.now());
  expect(result.text).toBe('I was not let.');
  expect(second.requests[0].request).toContain('The word is walrus.');
  expect(of('permission_result')).toMatchObject([{ id: pending.id, outcome: 'expired' }]);
  expect((await sandbox.exists('unanswered')).exists).toBe(false);
  await expect(session.answer(pending.id, true)).rejects.toMatchObject({ code: 'AGENT_PERMISSION_NOT_FOUND' });
});

test('a turn ends by a cancellation, a crash, its timeout or sleep, and the session goes on', async () => {
  const session = await sandbox.agents.createSession('claude');
  async function hanging() {
    const { prompt, requests } = model.script({ hang: true });
    const outcome = session.prompt(prompt, { apiKey }).catch((error) => error);
    await until(() => requests.length > 0);
    return { outcome };
  }

  const cancelled = await hanging();
  const { stdout } = await sandbox.exec('ps -eo args');
  expect(stdout).toContain('claude-agent-acp');
  expect(stdout).not.toContain(apiKey);
  await expect(session.prompt('More')).rejects.toMatchObject({ code: 'AGENT_BUSY' });
  await session.cancel();
  expect(await cancelled.outcome).toMatchObject({ stopReason: 'cancelled' });
  expect((await sandbox.exec('ps -eo args')).stdout).not.toContain('claude');

  const crashed = await hanging();
  await sandbox.exec(`kill -9 $(ps -eo pid,args | awk '/claude-agent-ac[p]$/ { print $1 }')`);
  expect(await crashed.outcome).toMatchObject({
    code: 'AGENT_CRASHED',
    message: expect.stringContaining('Claude Code exited with code 137'),
  });

  const late = session.prompt(model.script({ hang: true }).prompt, { apiKey, timeout: 200 });
  await expect(late).rejects.toMatchObject({ code: 'AGENT_TIMEOUT' });

  const interrupted = await hanging();
  await sandbox.sleep();
  expect(await interrupted.outcome).toMatchObject({ code: 'OPERATION_INTERRUPTED' });

  // The key arrives in two pieces.
  const { prompt } = model.script({ say: [`It is ${apiKey.slice(0, 9)}`, `${apiKey.slice(9)}.`] });
  expect((await session.prompt(prompt, { apiKey })).text).toBe('It is [redacted].');
  const ends = (await collect(session.history())).flatMap(({ code, stopReason }) => code ?? stopReason ?? []);
  expect(ends).toEqual(['cancelled', 'AGENT_CRASHED', 'AGENT_TIMEOUT', 'OPERATION_INTERRUPTED', 'end_turn']);
});

test('a plan is listed until it is approved, which ends the planning', async () => {
  const session = await sandbox.agents.createSession('claude', { mode: 'plan' });
  const { prompt } = model.script(
    (told) => ({
      tool: 'Write',
      input: { file_path: /\/home[\w./-]+\/plans\/[\w-]+\.md/.exec(told)[0], content: 'Write a file.' },
    }),
    { tool: 'ExitPlanMode', input: {} },
    write('planned'),
  );
  const { onEvent, of } = recorder();
  const turn = session.prompt(prompt, {
    apiKey,
    onEvent,
    onPermission: ({ kind }) => kind === 'tool' || new Promise(() => {}),
  });
  const pending = await until(async () => (await session.info()).permissions[0]);
  expect(Date.parse(pending.expiresAt)).toBeGreaterThan(Date.now());
  await session.answer(pending.id, true);
  await turn;
  expect(of('permission')).toMatchObject([{ kind: 'plan', input: { plan: 'Write a file.' } }, { kind: 'tool' }]);
  expect((await sandbox.readFile('planned')).content).toBe('new\n');
  expect((await session.info()).mode).toBe('default');
});

test('"sandgate agent run" shows progress, and prints a diff that applies', async () => {
  const user = terminal(server, scratch({ 'greeting.txt': 'helo\n', 'keys.env': `MY_KEY=${apiKey}` }));
  const command = 'echo hello >greeting.txt; echo new >added.txt';
  const { prompt } = model.script({ tool: 'Bash', input: { command } }, { say: ['Mended.'] });
  const flags = ['-s', sandbox.id, '--mode', 'bypassPermissions', '--env-file', 'keys.env', '--key-from', 'MY_KEY'];
  const { code, stdout, stderr } = await user.run('agent', 'run', '.', prompt, ...flags);
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining(`> ${command}\nMended.\n`) });

  const applied = await user.bash(`git apply <<'END'\n${stdout}END\ncat greeting.txt added.txt`);
  expect(applied.stdout).toBe('hello\nnew\n');
  expect(await user.ok('agent', 'ls', sandbox.id)).toMatch(/claude +yes +- +default, opus/);
});
