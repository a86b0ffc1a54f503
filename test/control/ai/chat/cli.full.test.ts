import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { beforeAll, expect, test } from 'vitest';
import { terminal } from '../../../cli/support.ts';
import { MODELS } from '../models/mock-provider.ts';
import { useMock, useServer } from '../models/support.ts';

const mock = useMock();
const server = useServer(mock);
beforeAll(() => mock.configure(server.client, ['anthropic', 'openai']));

test('sandgate chat sends, goes on, runs again, shows and deletes', async () => {
  const { run, ok, json, start } = terminal(server);
  await server.client.tools.setPolicy('run_command', { confirmation: true });
  const tools = [{ name: 'run_command', input: { command: 'echo hi' } }];
  const { prompt, requests } = mock.script({ tools }, { say: ['No.'] }, { tools }, { say: ['Yes.'] });
  const first = await run('chat', '-s', 'box', prompt);
  expect(first).toMatchObject({ code: 0, stdout: 'No.\n', stderr: expect.stringContaining('see --yes') });
  const [, id] = /chat -c (\S+)/.exec(first.stderr);

  const again = await json('chat', '-c', id, '--again', '--yes', '-m', MODELS.openai);
  expect(again).toMatchObject({
    conversationId: id,
    model: MODELS.openai,
    parts: [{ result: { output: 'hi\n' } }, {}],
  });
  const piped = start('chat', '-c', id, 'Review', '-');
  piped.child.stdin.end(Buffer.from('\uFEFFa\r\nb', 'utf16le'));
  expect((await piped.result).stdout).toBe('Hello there.\n');
  expect(requests.at(-1).text).toContain('"Review\\n\\na\\nb"');

  expect(await ok('chat', 'ls')).toMatch(new RegExp(`${id} +${MODELS.openai} +3 +\\$0`));
  expect(await ok('chat', 'show', id)).toMatch(/\(again\)\n {2}run_command .*\nYes\./);
  await ok('chat', 'rm', id);
  expect(await run('chat', '-c', id, 'Hi')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no conversation'),
  });
});

test('Ctrl-C cancels the reply', async () => {
  const { prompt, requests } = mock.script({ say: ['Begun'], end: 'stall' });
  const { child, printed, result } = terminal(server).start('chat', prompt);
  await printed(/Begun/);
  child.kill('SIGINT');
  expect((await result).code).toBe(130);
  expect(await requests[0].closed).toBe(true);
});

test('on a terminal it holds a conversation', async () => {
  await server.client.tools.setPolicy('write_file', { confirmation: true });
  const { spawn } = await import('@lydell/node-pty');
  const env = { PATH: process.env.PATH, SANDGATE_URL: server.url, SANDGATE_API_KEY: server.apiKey };
  const pty = spawn(process.execPath, ['dist/sandgate.js', 'chat', '-s', 'box'], { env, cols: 200 });
  const exited = new Promise((resolve) => pty.onExit(resolve));
  let screen = '';
  pty.onData((data) => {
    screen += data;
  });
  async function type(after: RegExp, keys: string) {
    await expect.poll(() => screen, { timeout: 60_000 }).toMatch(after);
    screen = '';
    pty.write(keys);
  }
  const tools = [{ name: 'write_file', input: { path: 'typed', content: 'x' } }];
  const { prompt } = mock.script({ tools }, { say: ['Written'] }, { say: ['Stuck'], end: 'stall' }, { say: ['Anew'] });
  await type(/> /, `${prompt}\r`);
  await type(/Allow write_file.*\[y\/N]/, 'y\r');
  await type(/Written.*> /s, 'More\r');
  await type(/Stuck/, '\x03');
  await type(/cancelled.*> /s, `/model ${MODELS.openai}\r`);
  await type(/is now.*> /s, '/again\r');
  await type(/Anew.*gpt-5-mini.*> /s, '\x04');
  expect(await exited).toMatchObject({ exitCode: 0 });
  const [{ id }] = (await server.client.chat.page({ limit: 1 })).conversations;
  const turns = await server.client.chat.conversation(id).turns();
  expect(turns.map(({ message }) => message)).toEqual([prompt, 'More', 'More']);
  expect(turns[0].parts[0].result).toMatchObject({ failed: false });
});

test('the example runs', async () => {
  const tools = [{ name: 'read_file', input: { path: 'sales.csv' } }];
  const { prompt } = mock.script({ tools }, { say: ['North sold most.'] });
  const env = { SANDGATE_URL: server.url, SANDGATE_API_KEY: server.apiKey };
  const { stdout } = await promisify(execFile)(process.execPath, ['examples/chat/analyst.mjs', prompt], { env });
  expect(stdout).toMatch(/read_file.*North sold most\..*claude-haiku-4-5/s);
  expect(mock.requests.at(-1).text).toContain('North,120');
});
