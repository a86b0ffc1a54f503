import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { KiB, LIMITS } from '../../../protocol/limits.ts';
import { CONFIG, eventsOf, GRANT, startDaemon, useDaemon } from './support.ts';

const daemon = useDaemon();

function session(sessionId = crypto.randomUUID(), on = daemon) {
  return {
    params: { sessionId },
    exec: (command, options = {}) => on.exec(command, { sessionId, ...options }),
    run: (command, options = {}) => on.run(command, { sessionId, ...options }),
  };
}

let revision = CONFIG.revision;
const sync = (env = {}, sessionsRevision = 0, on = daemon) =>
  on.call('sync', { body: { config: { ...CONFIG, revision: ++revision, env }, grant: GRANT, sessionsRevision } });

const SET_UP = String.raw`cd /tmp; export A=$'x\n\xff"$'; plain=1; list=(a 'b c'); declare -A map=([k]=v); readonly fixed=2
unset LOGNAME; umask 077; set -o pipefail; shopt -s extglob expand_aliases; alias hi='echo hi'
f() { case $1 in @(a|b)) echo yes;; esac; }`;
const SHOW = 'pwd; declare -p A plain list map fixed; echo "[$LOGNAME]" $SHELLOPTS $BASHOPTS; umask; hi; f a';

test.each([
  ['exit 7', 7],
  ['g() { exit 5; }; g', 5],
  ['exec sh -c "exit 3"', 3],
  ['kill -9 $$', 137],
  ['echo $(', 2],
  [`echo \${missing?}`, 127],
  ['break', 0],
  ['continue 9', 0],
  ['set -n', 0],
  ['set -r', 0],
  ['exec >/dev/null 2>&1 <&-', 0],
  ['read() { :; }; printf() { :; }; eval() { :; }; TMOUT=1', 0],
  ['trap "echo noise" ERR; false', 1],
])('a session keeps its state through %j', async (command, exitCode) => {
  const { run, exec } = session();
  await run(SET_UP);
  const before = await run(SHOW);
  expect(before).toMatch(/^\/tmp\n.*hi\nyes\n$/s);
  expect((await exec(command)).exitCode).toBe(exitCode);
  expect(await exec(SHOW)).toMatchObject({ stdout: before, stderr: '' });
});

test.each(['unset -v $(compgen -v)', 'readonly _'])('a session still answers after %j', async (command) => {
  const { run, exec } = session();
  expect((await exec(command, { timeout: 60_000 })).error).toBeUndefined();
  expect(await run('echo ok')).toBe('ok\n');
});

test('what a command did before its exit stays, but not what was for that call only', async () => {
  const { run, exec } = session();
  await run('export KEPT=old; local_one=1');
  await exec('export B=2; set -e; false; echo no', { env: { KEPT: 'call', ONCE: '1', local_one: null }, cwd: '/tmp' });
  expect(await run('echo $B $KEPT $local_one "[$ONCE]" "[$OLDPWD]" $PWD')).toBe('2 old 1 [] [] /workspace\n');
  expect(await exec('false; echo no')).toMatchObject({ stdout: '', exitCode: 1 });
  await run('set -ua');
  expect(await run('echo $X; env | grep -c sandgate_ || :', { env: { X: '1' }, cwd: '/' })).toBe('1\n0\n');
});

test('after a timeout the state is that from before the command, and earlier jobs live on', async () => {
  const { run, exec } = session();
  await run('A=1; sleep 600 & job=$!');
  expect((await exec('A=2; cd /tmp; while :; do :; done', { timeout: 200 })).error).toBeDefined();
  expect(await run('kill -0 $job && echo $A $PWD')).toBe('1 /workspace\n');
});

test('commands run in order, and sessions side by side', async () => {
  const { params, run } = session();
  const begin = async (command, id?) =>
    eventsOf(await daemon.request('execStream', { body: { ...params, command, id } }));
  await begin('until [ -e /tmp/turn ]; do sleep 0.02; done; order=a');
  const dropped = await begin('order+=x', 'dropped');
  await begin('order+=b');
  await daemon.call('execAbort', { params: { commandId: 'dropped' } });
  expect((await dropped.next()).value).toMatchObject({ type: 'error' });
  await session().run('touch /tmp/turn');
  expect(await run('echo $order')).toBe('ab\n');
});

test('a session is created, found, used for paths and deleted', async () => {
  const body = { name: 'build', cwd: '/tmp', env: { A: '1' }, commandTimeoutMs: 60_000 };
  const { id } = await daemon.call('createSession', { body });
  const { params, run } = session(id);
  await expect(daemon.call('createSession', { body: { id } })).rejects.toMatchObject({
    code: 'SESSION_ALREADY_EXISTS',
  });
  expect(await run('echo $A $PWD; mkdir -p here; cd here')).toBe('1 /tmp\n');
  expect((await daemon.call('writeFile', { query: { path: 'x', ...params }, body: '' })).path).toBe('/tmp/here/x');
  expect((await daemon.call('listSessions')).sessions.at(-1)).toMatchObject({ id, name: 'build', cwd: '/tmp/here' });

  const running = eventsOf(await daemon.request('execStream', { body: { ...params, command: 'sleep 600' } }));
  const queued = eventsOf(await daemon.request('execStream', { body: { ...params, command: 'true' } }));
  await running.next();
  await daemon.call('deleteSession', { params });
  for (const events of [running, queued]) expect((await events.next()).value.code).toBe('SESSION_DESTROYED');
  await expect(daemon.call('getSession', { params })).rejects.toMatchObject({ code: 'SESSION_NOT_FOUND' });
});

test('a session follows a folder that is replaced, and tells of one that is gone', async () => {
  const { run, exec } = session();
  await run('mkdir /tmp/swap; cd /tmp/swap');
  await daemon.run('rmdir /tmp/swap; mkdir /tmp/swap; touch /tmp/swap/new');
  expect(await run('ls; rm -r /tmp/swap; exit')).toBe('new\n');
  expect((await exec('pwd')).error.error).toContain('/tmp/swap, is gone');
  expect(await run('pwd')).toBe('/workspace\n');
});

test("changes to the sandbox's variables reach a session unless it has its own", async () => {
  await sync({ A: '1', B: '1', C: '1', D: '1' });
  const { run, params } = session();
  await daemon.call('setSessionEnv', { params, body: { env: { B: '1' } } });
  await run('export C=mine');
  await sync({ A: '2', B: '2', C: '2', E: '2' });
  const show = 'echo $A $B $C "[$D]" $E';
  expect(await run(`${show}; exit`)).toBe('2 1 mine [] 2\n');
  await sync({ A: '3' });
  expect(await run(show)).toBe('3 1 mine []\n');
  expect(await daemon.run(show)).toBe('3 []\n');
  await sync();
});

test('records carry sessions to the next task, within their budget', async () => {
  const first = await startDaemon();
  onTestFinished(first.stop);
  await session('kept', first).run(`cd /tmp; export A=$'a\\n雪'; unset LOGNAME; plain=1`);
  const { sessions } = await sync({}, 0, first);
  expect(sessions.records).toEqual([
    { id: 'kept', cwd: '/tmp', createdAt: expect.any(String), env: { A: 'a\n雪', LOGNAME: null } },
  ]);
  expect((await sync({}, sessions.revision, first)).sessions).toBeUndefined();

  const next = await startDaemon({ assign: { sessions } });
  onTestFinished(next.stop);
  expect(await session('kept', next).run('echo "$A" $PWD $LOGNAME')).toBe('a\n雪 /tmp\n');
  expect((await sync({}, sessions.revision, next)).sessions).toBeUndefined();

  await session('kept', next).run('for name in W X Y Z; do printf -v $name %0100000d 0; export $name; done');
  const large = (await sync({}, sessions.revision, next)).sessions;
  expect(JSON.stringify(large.records).length).toBeLessThan(LIMITS.sessionRecordsBytes);
  expect(large.records[0].env.A).toBe('a\n雪');
  await expect(next.call('createSession', { body: { env: { V: 'x'.repeat(100 * KiB) } } })).rejects.toMatchObject({
    code: 'LIMIT_EXCEEDED',
  });
});

const word = fc
  .oneof(
    fc.string({ unit: 'binary', maxLength: 8 }),
    fc.string({ unit: fc.constantFrom(...`'"\\$\`!\n\t\r *#\x01\x7f`) }),
  )
  .map((text) => `'${text.replaceAll('\0', '').replaceAll("'", `'\\''`)}'`);

const { list } = fc.letrec((tie) => ({
  simple: fc.oneof(
    word.map((text) => `printf %s ${text}`),
    word.map((text) => `echo ${text} >&2`),
    word.map((text) => `echo ${text} >/dev/stderr`),
    word.map((text) => `{ v=${text}; echo "\${#v} $v"; }`),
    fc.nat(255).map((code) => `exit ${code}`),
    fc.constantFrom('true', 'false', 'cat', 'no-such-program', 'cd /nowhere', 'echo $0 $# $LINENO', 'seq 20000'),
  ),
  compound: fc.oneof(
    { maxDepth: 2 },
    tie('simple'),
    tie('list').map((body) => `( ${body} )`),
    tie('list').map((body) => `for i in 1 2; do ${body}; done`),
    tie('list').map((body) => `{ ${body}; } | tr a-z A-Z`),
    tie('list').map((body) => `echo "$( ${body} )"`),
  ),
  list: fc
    .tuple(
      tie('compound'),
      fc.array(fc.tuple(fc.constantFrom('; ', ' && ', ' || ', ' # note\n'), tie('compound')), { maxLength: 2 }),
    )
    .map(([first, rest]) => first + rest.flat().join('')),
}));

test('a session and a fresh shell give what bash -c gives', async () => {
  const outcome = async (command, options = {}) => {
    const { stdout, stderr, exitCode } = await daemon.exec(command, options);
    return { stdout, stderr, exitCode };
  };
  await fc.assert(
    fc.asyncProperty(list, async (command) => {
      const ways = [outcome(['bash', '-c', command]), outcome(command, { sessionId: 'generated' }), outcome(command)];
      const [expected, ...actual] = await Promise.all(ways);
      expect(actual).toEqual([expected, expected]);
    }),
    { seed: 20_261_218, numRuns: 60 },
  );
});
