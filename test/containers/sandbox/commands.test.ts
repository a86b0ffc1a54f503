import { describe, expect, test } from 'vitest';
import { LIMITS, MiB } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import { eventsOf, useDaemon } from './support.ts';

const daemon = useDaemon();

const alive = async (pids: string) =>
  daemon.run(
    `for pid in ${pids.replaceAll('\n', ' ')}; do grep -qs '^State:.[^Z]' /proc/$pid/status && echo $pid; done; :`,
  );

describe.each([
  ['in a fresh shell', {}],
  ['in a session', { sessionId: 'shared' }],
])('a command %s', (_, where) => {
  const exec = (command, options = {}) => daemon.exec(command, { ...where, ...options });
  const run = (command, options = {}) => daemon.run(command, { ...where, ...options });
  const stream = async (body) => eventsOf(await daemon.request('execStream', { body: { ...where, ...body } }));

  test('gives exact output and the exit code', async () => {
    expect(await exec(String.raw`printf abc; printf 'a\n\n\n' >&2; exit 3`)).toMatchObject({
      stdout: 'abc',
      stderr: 'a\n\n\n',
      exitCode: 3,
    });
    expect(await exec('echo a >&2; echo b >/dev/stderr; echo c >/dev/stdout')).toMatchObject({
      stdout: 'c\n',
      stderr: 'a\nb\n',
    });
    expect(await run('pwd; echo $HOME; printf 雪 | wc -m')).toBe('/workspace\n/home/sandbox\n1\n');
    expect(await exec('')).toMatchObject({ stdout: '', exitCode: 0 });
    expect(await exec('-x')).toMatchObject({ stderr: 'bash: line 1: -x: command not found\n', exitCode: 127 });
  });

  test('takes heredocs, comments and syntax errors', async () => {
    expect(await run("cat <<'END'\n$HOME\nEND")).toBe('$HOME\n');
    expect(await run('echo hi # note')).toBe('hi\n');
    for (const broken of ["echo 'open", 'echo $(', 'if true; then']) {
      expect(await exec(broken)).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(/unexpected/) });
      expect(await run('echo ok')).toBe('ok\n');
    }
  });

  test('neither waits for a background child nor kills it', async () => {
    const child = '(until [ -e /tmp/go ]; do sleep 0.02; done; seq 100000; touch /tmp/alive)';
    expect(await run(`rm -f /tmp/go /tmp/alive; ${child} & echo up`)).toBe('up\n');
    expect(await run('touch /tmp/go; until [ -e /tmp/alive ]; do sleep 0.02; done; echo next')).toBe('next\n');
  });

  test('ends even if a background child never stops writing', async () => {
    const { stderr, exitCode } = await exec('yes & echo $! >&2');
    await run(`kill ${stderr}`);
    expect([exitCode, await run('echo next')]).toEqual([0, 'next\n']);
  });

  test('has a closed stdin unless it is given one', async () => {
    expect(await run('cat; echo done')).toBe('done\n');
    expect(await run('wc -c', { stdin: 'x'.repeat(3 * MiB) })).toBe(`${3 * MiB}\n`);
    expect(await run('sleep 0.1; cat /dev/stdin', { stdin: 'late' })).toBe('late');
    expect(await run('echo unread', { stdin: 'x'.repeat(MiB) })).toBe('unread\n');
  });

  test('applies input once and in order', async () => {
    const id = crypto.randomUUID();
    const events = await stream({ id, command: 'cat', interactive: true });
    await events.next();
    const send = (seq, fields, headers?) =>
      daemon.request('execInput', { params: { commandId: id }, body: { writer: 'w', seq, ...fields }, headers });
    const impatient = { [HEADERS.wait]: '0' };
    expect((await send(2, { data: 'c', eof: true }, impatient)).status).toBe(202);
    expect((await send(1, { data: btoa('b'), base64: true }, impatient)).status).toBe(202);
    await send(1, { data: 'b' }, impatient);
    expect((await send(0, { data: 'a' })).status).toBe(200);
    let text = '';
    for await (const event of events) text += event.data ?? `[${event.exitCode}]`;
    expect(text).toBe('abc[0]');
    expect((await (await send(3, { data: 'd' })).json()).code).toBe('PROCESS_ENDED');
  });

  test('holds input back until it is read', async () => {
    const id = crypto.randomUUID();
    const command = `until [ -e /tmp/${id} ]; do sleep 0.02; done; wc -c`;
    const events = await stream({ id, command, interactive: true });
    await events.next();
    const input = { params: { commandId: id }, body: { data: 'x'.repeat(2 * MiB), eof: true } };
    const headers = { [HEADERS.requestId]: id };
    expect(
      (await daemon.request('execInput', { ...input, headers: { ...headers, [HEADERS.wait]: '100' } })).status,
    ).toBe(202);
    await daemon.run(`touch /tmp/${id}`);
    await daemon.call('execInput', { ...input, headers });
    expect((await events.next()).value.data).toBe(`${2 * MiB}\n`);
  });

  test('takes cwd and env for one call', async () => {
    const value = `it's "$HOME"\n雪\x01\x7f\\`;
    expect(await run('printf %s "$B"; printenv B; pwd', { env: { B: value }, cwd: '/tmp' })).toBe(
      `${value}${value}\n/tmp\n`,
    );
    expect(await run('printenv HOME || echo unset', { env: { HOME: null } })).toBe('unset\n');
    expect(await run('echo "$B" $HOME; pwd')).toBe(' /home/sandbox\n/workspace\n');
    await expect(exec('true', { cwd: 'nowhere' })).rejects.toMatchObject({
      httpStatus: 404,
      message: expect.stringContaining('cwd /workspace/nowhere'),
    });
    await expect(exec('true', { cwd: '/etc/passwd' })).rejects.toMatchObject({ code: 'NOT_DIRECTORY' });
  });

  test('passes an argv untouched', async () => {
    expect(await run(['printf', '%s|', '$HOME', '', "a'b", '*', ''])).toBe("$HOME||a'b|*||");
    expect(await exec(['no-such-program'])).toMatchObject({
      exitCode: 127,
      stderr: expect.stringContaining('not found'),
    });
    expect((await exec(['exit', '3'])).exitCode).toBe(127);
    expect((await exec(['/dev/null'])).exitCode).toBe(126);
  });

  test('may be 1 MiB long, and no longer', async () => {
    const text = 'é'.repeat(LIMITS.commandBytes / 2 - 16);
    expect(await run(`printf %s ${text} | wc -c`)).toBe(`${text.length * 2}\n`);
    await expect(exec('x'.repeat(LIMITS.commandBytes + 1))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  });

  test('times out after its output so far', async () => {
    const { stdout, error } = await exec('sleep 600 & echo $!; wait', { timeout: 5000 });
    expect(error).toMatchObject({ code: 'COMMAND_EXECUTION_ERROR', error: 'Command timeout after 5000ms' });
    expect(stdout).toMatch(/^\d+\n$/);
    expect(await alive(stdout)).toBe('');
    expect(await run('echo ok')).toBe('ok\n');
  });

  test('is aborted with its whole tree, wherever that has gone', async () => {
    const id = crypto.randomUUID();
    const bystander = await run('sleep 600 & echo $!');
    const hidden =
      "a=$(setsid env -i sh -c 'sleep 600 >/dev/null & echo $!'); (ulimit -Sx 7; exec sleep 600) & echo $a $!; wait";
    const events = await stream({ id, command: hidden });
    await events.next();
    const pids = (await events.next()).value.data;
    expect((await alive(pids)).split('\n')).toHaveLength(3);
    await daemon.call('execAbort', { params: { commandId: id } });
    expect(await alive(`${pids} ${bystander}`)).toBe(bystander);
    expect((await events.next()).value).toMatchObject({ type: 'error', context: { aborted: true } });
  });

  test('ends only after all its output', async () => {
    const results = await Promise.all(Array.from({ length: 100 }, (_, index) => run(`echo ${index}`)));
    expect(results).toEqual(results.map((_, index) => `${index}\n`));
    expect(await run('seq 1 200000')).toHaveLength(1_288_895);
  });
});

test('an id runs once, and never after its abort', async () => {
  const repeat = () => daemon.run('echo x >>/tmp/runs; cat /tmp/runs', { id: 'same' });
  expect([...(await Promise.all([repeat(), repeat()])), await repeat()]).toEqual(['x\n', 'x\n', 'x\n']);
  await daemon.call('execAbort', { params: { commandId: 'early' } });
  await expect(daemon.exec('true', { id: 'early' })).rejects.toMatchObject({ context: { aborted: true } });
});

test('an abort with a signal lets the command clean up', async () => {
  const command = "trap 'echo bye; exit' INT; echo ready; while :; do sleep 0.05; done";
  const events = eventsOf(await daemon.request('execStream', { body: { id: 'polite', command } }));
  await events.next();
  await events.next();
  await daemon.call('execAbort', { params: { commandId: 'polite' }, body: { signal: 'int' } });
  expect((await events.next()).value.data).toBe('bye\n');
});

test('a whole result is capped, and every reply fits the reply limit', async () => {
  const body = { id: 'large', command: 'head -c 20M /dev/zero; echo end >&2' };
  const first = await daemon.request('exec', { body });
  expect((await first.arrayBuffer()).byteLength).toBeLessThanOrEqual(LIMITS.replyBytes);
  const page = await daemon.request('execEvents', {
    params: { commandId: 'large' },
    headers: { [DAEMON_HEADERS.buffered]: '1' },
  });
  expect((await page.arrayBuffer()).byteLength).toBeLessThanOrEqual(LIMITS.replyBytes);
  const result = await daemon.exec('yes | head -c 20M; echo end >&2');
  expect([result.stdout.length, result.stderr, result.truncated]).toEqual([LIMITS.execOutputBytes, 'end\n', true]);
});

test('binary output arrives as base64', async () => {
  const { stdout } = await daemon.exec(String.raw`printf '\x00\xff\xe9'`, { encoding: 'base64' });
  expect([...Buffer.from(stdout, 'base64')]).toEqual([0, 255, 0xe9]);
});

test('a stream resumes from its last id, and then says that it is over', async () => {
  const params = { commandId: 'cut' };
  const command = 'printf "name? "; read name; echo $name; exit 3';
  let position = 0;
  for await (const event of eventsOf(
    await daemon.request('execStream', { body: { id: 'cut', command, interactive: true } }),
  )) {
    position = event.position;
    if (event.data === 'name? ') break;
  }
  const quiet = { [DAEMON_HEADERS.buffered]: '1', [HEADERS.wait]: '20' };
  expect(await daemon.events('execEvents', { params, query: { cursor: position }, headers: quiet })).toEqual([]);
  await daemon.call('execInput', { params, body: { data: 'b\n' } });
  const rest = await daemon.events('execEvents', {
    params,
    query: { cursor: 0 },
    headers: { 'last-event-id': `${position}` },
  });
  expect(rest).toMatchObject([{ data: 'b\n' }, { type: 'complete', exitCode: 3 }]);
  expect((await daemon.request('execEvents', { params, query: { cursor: rest[1].position } })).status).toBe(204);
});
