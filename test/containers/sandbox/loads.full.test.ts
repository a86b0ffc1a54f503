import { expect, onTestFinished, test } from 'vitest';
import { LIMITS, MiB } from '../../../protocol/limits.ts';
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
