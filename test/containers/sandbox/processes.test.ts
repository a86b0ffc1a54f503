import { expect, test } from 'vitest';
import { HEADERS } from '../../../protocol/route.ts';
import { eventsOf, useDaemon } from './support.ts';

const daemon = useDaemon();

async function start(command, options = {}) {
  const info = await daemon.call('startProcess', { body: { command, ...options } });
  const params = { processId: info.id };
  const call = (name, rest = {}) => daemon.call(name, { params, ...rest });
  const logs = (query = {}) => call('processLogs', { query });
  const printed = (pattern) => expect.poll(async () => (await logs()).stdout, { timeout: 60_000 }).toMatch(pattern);
  return { ...info, params, call, logs, printed };
}

test('a process has its output before its exit, and keeps both', async () => {
  const { call, logs, params, id, pid } = await start('echo $$; echo oops >&2; exit 4');
  expect(await call('waitForExit')).toMatchObject({ status: 'failed', exitCode: 4, cwd: '/workspace' });
  expect(await logs()).toMatchObject({ stdout: `${pid}\n`, stderr: 'oops\n', more: false });
  expect(await daemon.events('processEvents', { params, query: { stream: 'stderr' } })).toMatchObject([
    { type: 'stderr', data: 'oops\n', processId: id },
    { type: 'exit', exitCode: 4, processId: id },
  ]);
  expect((await daemon.call('getProcess', { params: { processId: pid } })).id).toBe(id);
  await call('deleteProcess');
  await expect(call('getProcess')).rejects.toMatchObject({ code: 'PROCESS_NOT_FOUND' });
});

test('stdin is closed unless it is asked for', async () => {
  const closed = await start('cat; echo done; sleep 600');
  await closed.printed('done');
  await expect(closed.call('processInput', { body: { data: 'x' } })).rejects.toMatchObject({ code: 'INPUT_CLOSED' });
  await expect(closed.call('deleteProcess')).rejects.toMatchObject({ code: 'PROCESS_RUNNING' });
  await expect(start('true', { id: closed.id })).rejects.toMatchObject({ code: 'PROCESS_ALREADY_EXISTS' });

  const open = await start('wc', { args: ['-c'], interactive: true });
  await open.call('processInput', { body: { data: 'abc', eof: true } });
  await open.call('waitForExit');
  expect((await open.logs()).stdout).toBe('3\n');
  await expect(open.call('processInput', { body: { data: 'x' } })).rejects.toMatchObject({ code: 'PROCESS_ENDED' });
});

test('logs come by tail, with times, and in pages', async () => {
  const lines = await start(
    'printf "1\\n2\\n"; sleep 0.1; echo e >&2; sleep 0.1; printf "3"; sleep 0.1; printf "3\\n4\\n"',
  );
  await lines.call('waitForExit');
  expect((await lines.logs({ tail: 3, stream: 'stdout' })).stdout).toBe('2\n33\n4\n');
  expect((await lines.logs({ tail: 0 })).stdout).toBe('');
  expect((await lines.logs({ tail: 99, stream: 'combined' })).combined).toHaveLength(11);
  const stamped = await lines.logs({ timestamps: true, stream: 'stdout' });
  expect(stamped.stdout.replace(/^\S+Z /gm, '> ')).toBe('> 1\n> 2\n> 33\n> 4\n');

  const large = await start('seq 1000000');
  await large.call('waitForExit');
  const pages = [await large.logs()];
  while (pages.at(-1).more) pages.push(await large.logs({ cursor: pages.at(-1).cursor }));
  expect([pages.length, pages.map((page) => page.stdout).join('').length]).toEqual([2, 6_888_896]);
});

test('a follower that comes back gets each line once', async () => {
  const { params, call } = await start('echo 1; read; echo 2', { interactive: true });
  const first = eventsOf(await daemon.request('processLogs', { params, query: { follow: true } }));
  const { position } = (await first.next()).value;
  await first.return();
  await call('processInput', { body: { data: '\n' } });
  expect(await daemon.events('processEvents', { params, query: { cursor: position } })).toMatchObject([
    { data: '2\n' },
    { type: 'exit' },
  ]);
});

test('a kill waits for children that ignore the signal', async () => {
  const { call, logs, printed } = await start("(trap '' TERM; echo $BASHPID; sleep 600) & sleep 600 & echo $!; wait");
  await printed(/\d+\n\d+\n/);
  expect(await call('killProcess', { body: { signal: 'TERM' } })).toMatchObject({ status: 'killed', exitCode: 143 });
  const pids = (await logs()).stdout.trim().split('\n');
  expect((await daemon.exec(['grep', '-s', '^State:.[^Z]', ...pids.map((pid) => `/proc/${pid}/status`)])).stdout).toBe(
    '',
  );
});

test('other signals are only delivered, to the program itself', async () => {
  const { call, printed } = await start(
    `perl -e '$| = 1; $SIG{USR1} = sub { print "got" }; print "up "; sleep 1 while 1'`,
  );
  await printed('up');
  await call('stopProcess', { body: { signal: 'SIGUSR1' } });
  await printed('up got');
  expect((await call('getProcess')).status).toBe('running');
  await call('stopProcess');
  expect(await call('waitForExit')).toMatchObject({ status: 'killed', exitCode: 143 });
});

test('a timeout kills it, and ends its log with the reason', async () => {
  const { call, params } = await start('sleep 600', { timeout: 50 });
  expect(await daemon.events('processEvents', { params })).toMatchObject([{ error: 'Command timeout after 50ms' }]);
  expect((await call('getProcess')).status).toBe('killed');
});

test.each(['127.0.0.1', '::1'])('waitForPort finds a server on %s', async (host) => {
  const server = `process.stdin.once('data', () => require('http').createServer((q, s) => s.writeHead(q.url === '/a%20b' ? 200 : 404).end()).listen(8080, '${host}'))`;
  const { call, params } = await start('node', { args: ['-e', server], interactive: true });
  const impatient = (body) => daemon.request('waitForPort', { params, body, headers: { [HEADERS.wait]: '50' } });
  expect((await impatient({ port: 8080, mode: 'tcp' })).status).toBe(202);
  await call('processInput', { body: { data: 'go' } });
  await call('waitForPort', { body: { port: 8080, mode: 'tcp' } });
  await call('waitForPort', { body: { port: 8080, path: 'a b' } });
  expect((await impatient({ port: 8080 })).status).toBe(202);
  await call('waitForPort', { body: { port: 8080, status: 404 } });
  await call('killProcess');
  await expect(call('waitForPort', { body: { port: 8080 } })).rejects.toMatchObject({
    code: 'PROCESS_EXITED_BEFORE_READY',
    context: { exitCode: 137 },
  });
});

test('a session lends its directory and variables', async () => {
  await daemon.run(`cd /tmp; export A=$'it\\'s\\n"雪"' B=session`, { sessionId: 'lender' });
  const { call, logs, id } = await start('echo "$A" $B $PWD', { sessionId: 'lender', env: { B: 'call' } });
  await call('waitForExit');
  expect((await logs()).stdout).toBe('it\'s\n"雪" call /tmp\n');
  expect((await daemon.call('listProcesses', { query: { sessionId: 'lender' } })).processes).toMatchObject([{ id }]);
});

test('all are listed in pages, killed and cleaned up, while they keep the CPU busy', async () => {
  await daemon.call('killAllProcesses');
  await daemon.call('cleanUpProcesses');
  const ids = [];
  for (let count = 0; count < 3; count++) ids.push((await start('while :; do :; done')).id);
  const first = await daemon.call('listProcesses', { query: { limit: 2 } });
  const second = await daemon.call('listProcesses', { query: { cursor: first.nextCursor } });
  expect([...first.processes, ...second.processes].map(({ id }) => id)).toEqual(ids);
  expect(await daemon.call('killAllProcesses')).toEqual({ count: 3 });
  expect(await daemon.call('cleanUpProcesses')).toEqual({ count: 3 });
});
