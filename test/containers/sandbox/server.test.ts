import { createHmac } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { LIMITS } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { DAEMON_HEADERS, HELLO_PATH } from '../../../protocol/task.ts';
import { CONFIG, eventsOf, GRANT, PROOF, startDaemon, TOKEN, useDaemon } from './support.ts';

const daemon = useDaemon();

const idleMs = async () =>
  (await daemon.call('sync', { body: { config: CONFIG, grant: GRANT, sessionsRevision: 0 } })).idleMs;

test('it proves which task it is, and obeys only the token', async () => {
  const hello = await fetch(`${daemon.url}${HELLO_PATH}?nonce=abc`);
  expect(hello.headers.get(DAEMON_HEADERS.answer)).toBe(createHmac('sha256', PROOF).update('abc').digest('hex'));
  for (const authorization of ['', 'Bearer wrong']) {
    await expect(daemon.call('ping', { headers: { authorization } })).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
  }
});

test.each([
  ['/v1/nothing', '{}', 404, 'no route'],
  ['/v1/exec', '{', 400, 'not valid JSON'],
  ['/v1/exec', '{"command":"true","colour":1}', 400, 'colour'],
  ['/v1/exec/%ff/abort', '{}', 400, '%ff'],
  ['/v1/process/p/kill', '{"signal":"SIGNOPE"}', 400, 'SIGNOPE'],
  ['/v1/exec', 'too large', 413, '4 MiB'],
])('POST %s with %s is refused by name', async (path, text, status, words) => {
  const body = status === 413 ? ' '.repeat(LIMITS.jsonBodyBytes * 4) : text;
  const response = await fetch(daemon.url + path, {
    method: 'POST',
    body,
    headers: { authorization: `Bearer ${TOKEN}` },
  });
  expect([response.status, (await response.json()).message]).toEqual([status, expect.stringContaining(words)]);
});

test('a repeat of a request gets the first reply', async () => {
  const mkdir = (id) => daemon.call('makeDirectory', { body: { path: 'once' }, headers: { [HEADERS.requestId]: id } });
  expect(await mkdir('first')).toEqual(await mkdir('first'));
  await expect(mkdir('second')).rejects.toMatchObject({ code: 'FILE_EXISTS' });
});

test('a running command is activity, and a background process is not', async () => {
  await daemon.call('startProcess', { body: { command: 'sleep 600' } });
  await daemon.call('exec', { body: { id: 'long', command: 'sleep 600' }, headers: { [HEADERS.wait]: '0' } });
  await new Promise((resolve) => setTimeout(resolve, 50));
  expect(await idleMs()).toBe(0);
  await daemon.call('execAbort', { params: { commandId: 'long' } });
  await expect.poll(idleMs, { timeout: 60_000 }).toBeGreaterThan(100);
});

test('it refuses work before it is assigned, and interrupts work when it is retired', async () => {
  const { call, request, exec, stop } = await startDaemon({ assign: false });
  onTestFinished(stop);
  const unavailable = { code: 'CONTAINER_UNAVAILABLE', context: { retryable: true } };
  await expect(exec('true')).rejects.toMatchObject(unavailable);
  await call('assign', { body: { owner: 'a', config: CONFIG, grant: GRANT, sessions: { revision: 0, records: [] } } });

  const streamed = eventsOf(
    await request('execStream', { body: { command: 'until [ -e go ]; do sleep 0.02; done; echo; sleep 600' } }),
  );
  const waiting = exec('touch go; sleep 600').catch((error) => error);
  await streamed.next();
  await streamed.next();
  await call('retire', { body: { reason: 'destroyed' } });
  const interrupted = { code: 'OPERATION_INTERRUPTED', context: { reason: 'destroyed' } };
  expect([await waiting, (await streamed.next()).value]).toMatchObject([interrupted, interrupted]);
  await expect(exec('true')).rejects.toMatchObject(unavailable);
});
