import { expect, onTestFinished, test } from 'vitest';
import { LIMITS, MiB } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { eventsOf, startDaemon, useDaemon } from './support.ts';

const daemon = useDaemon();

test('a streamed command waits for a reader that is a whole log behind', async () => {
  const size = LIMITS.logBytes + 40 * MiB;
  const response = await daemon.request('execStream', {
    body: { command: `yes 0123456789abcde | head -c ${size}; touch /tmp/sent` },
  });
  await daemon.run(
    'until [ $(du -sm /run/sandgate | cut -f1) -ge 56 ]; do sleep 0.05; done; sleep 0.5; [ ! -e /tmp/sent ]',
  );
  let received = 0;
  for await (const event of eventsOf(response)) received += event.data?.length ?? 0;
  expect(received).toBe(size);
});

test('commands, sessions and large output work while its own disk is full', async () => {
  const { run, call, events, stop } = await startDaemon({ smallDisks: { '/run/sandgate': '64k' } });
  onTestFinished(stop);
  await run('cat /dev/zero >/run/sandgate/filler; :');
  await run('A=1', { sessionId: 's' });
  expect(await run('echo $A', { sessionId: 's' })).toBe('1\n');
  const all = await events('execStream', { body: { command: 'yes 0123456789abcde | head -c 60M' } });
  expect(all.reduce((sum, { data = '' }) => sum + data.length, 0)).toBe(60 * MiB);
  await call('ping');
});

test('past the limit on live commands it refuses, until one ends', async () => {
  const { call, run, stop } = await startDaemon();
  onTestFinished(stop);
  // Commands that wait their turn in a session count, and cost no process.
  for (let index = 0; index < LIMITS.liveProcesses; index++) {
    const body = { id: `c${index}`, command: 'sleep 600', sessionId: 's' };
    await call('exec', { body, headers: { [HEADERS.wait]: '0' } });
  }
  await expect(run('true')).rejects.toMatchObject({ code: 'TOO_MANY_PROCESSES' });
  await expect(call('startProcess', { body: { command: 'true' } })).rejects.toMatchObject({
    code: 'TOO_MANY_PROCESSES',
  });
  await call('execAbort', { params: { commandId: 'c7' } });
  expect(await run('echo ok')).toBe('ok\n');
});

test('an id does not run again after its result is forgotten', async () => {
  const repeat = () => daemon.run('true', { id: 'same' });
  await repeat();
  for (let batch = 0; batch < 52; batch++) await Promise.all(Array.from({ length: 10 }, () => daemon.run('')));
  await expect(repeat()).rejects.toMatchObject({
    code: 'COMMAND_NOT_FOUND',
    message: expect.stringContaining('has run'),
  });
});
