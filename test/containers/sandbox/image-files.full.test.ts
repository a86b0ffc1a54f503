import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../support/folders.ts';
import { IS_ROOT, testAsRoot } from '../../support/root.ts';
import { startStorage } from './storage.ts';
import { eventsOf } from './support.ts';

const LIST = 'find . -mindepth 1 -printf "%p %m %y\\n" | sort; cat app/lib/file';

/** What an image has in /workspace. It is all the user's, but for the paths that are given. */
function imageWith(...roots: string[]) {
  const cwd = temporaryFolder();
  const make = 'mkdir -p app/lib; echo image | tee app/lib/file > app/fixed; ln -s lib app/link; chmod 555 app/lib';
  execFileSync('sh', ['-c', make], { cwd });
  if (IS_ROOT) execFileSync('chown', ['-R', '1000:1000', '.'], { cwd });
  if (roots.length > 0) execFileSync('chown', ['0:0', ...roots], { cwd });
  return cwd;
}

test("a watch outlasts the first change to the image's folders and files", async () => {
  const task = await (await startStorage()).startTask({ imageWorkspace: imageWith() });
  const params = await task.call('startWatch', { body: { path: '/workspace/app' } });
  const events = eventsOf(await task.request('watchEvents', { params: { watchId: params.watchId } }));
  await events.next();
  await task.run('echo more >> app/lib/file');
  expect((await events.next()).value).toMatchObject({ eventType: 'modify', path: '/workspace/app/lib/file' });
  await task.run('mkdir app/new');
  let event = (await events.next()).value;
  while (event.eventType === 'modify') event = (await events.next()).value;
  expect(event).toMatchObject({ eventType: 'create', path: '/workspace/app/new' });
});

test("a restore replaces the image's folders", async () => {
  const task = await (await startStorage()).startTask({ imageWorkspace: imageWith() });
  const before = await task.run(LIST);
  await task.backUp({ dir: '/workspace' }, 'image/');
  await task.run('touch app/extra');
  expect(await task.restore('/workspace', 'image/')).toEqual({ status: 'done' });
  expect(await task.run(LIST)).toBe(before);
});

test("a restore that fails puts the image's folders back", async () => {
  const smallDisks = { '/workspace/mounted': '1m' };
  const task = await (await startStorage()).startTask({ imageWorkspace: imageWith(), smallDisks });
  const before = await task.run(LIST);
  await task.backUp({ dir: '/workspace/app' }, 'app/');
  expect((await task.restore('/workspace', 'app/')).error.message).toContain('/workspace/mounted');
  expect(await task.run(LIST)).toBe(before);
});

// Only root can make files of two owners.
testAsRoot("a wake keeps a change to the user's file in a folder of root's", async () => {
  const { startTask } = await startStorage();
  const imageWorkspace = imageWith('app', 'app/lib', 'app/fixed');
  const task = await startTask({ imageWorkspace });
  await task.run('echo changed > app/lib/file; echo new > beside');
  const before = await task.run(LIST);
  const { lastSave } = await task.sleep();
  const woken = await startTask({ imageWorkspace, from: task.savePrefix(lastSave.number) });
  expect(woken.assigned).toEqual({ status: 'done' });
  expect(await woken.run(LIST)).toBe(before);
});
