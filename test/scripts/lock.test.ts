import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { withLock } from '../../scripts/lock.mjs';

test('holders take turns, even when their work fails', async () => {
  const folder = randomUUID();
  const events = [];
  const hold = () =>
    withLock(folder, async () => {
      events.push('in');
      for (let turn = 0; turn < 20; turn++) await setImmediate();
      events.push('out');
      throw new Error('The build failed.');
    });
  await Promise.allSettled([hold(), hold(), hold()]);
  expect(events).toEqual(['in', 'out', 'in', 'out', 'in', 'out']);
});

test('a holder that is killed frees the lock', async () => {
  const folder = randomUUID();
  const program = `import { withLock } from './scripts/lock.mjs';
    await withLock(process.argv[1], () => new Promise(() => console.log('held')));`;
  const holder = spawn(process.execPath, ['--input-type=module', '-e', program, folder]);
  onTestFinished(() => void holder.kill());
  await once(holder.stdout, 'data');

  const events = [];
  const waiting = withLock(folder, () => void events.push('second'));
  for (let turn = 0; turn < 20; turn++) await setImmediate();
  events.push('kill');
  holder.kill('SIGKILL');
  await waiting;
  expect(events).toEqual(['kill', 'second']);
});
