// A side is a process that runs one row on one build. Of two sides only one works at a time: it says when its turn is
// over, and waits until the other has had a turn too.
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { join } from 'node:path';
import { packageRoot } from '../local/host/folders.ts';

export const hasRival = process.argv.includes('--rival');

export async function giveWay(): Promise<void> {
  process.send?.('turn');
  await once(process, 'message');
}

/** What the row gave on each of the built checkouts, or `undefined` where it failed. */
export async function runSides<Result>(id: string, roots: string[]): Promise<(Result | undefined)[]> {
  // A deployment has no extra certificates, and reading them can triple the time that Node takes to start.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const args = ['--side', id, ...(roots.length > 1 ? ['--rival'] : [])];
  const results: (Result | undefined)[] = roots.map(() => undefined);
  const sides = roots.map(async function* (root, at) {
    // Both sides work in this checkout, so that they archive the same node_modules.
    const child = fork(join(root, 'dist/bench/main.js'), args, { cwd: packageRoot(), env, serialization: 'advanced' });
    for await (const [message] of on(child, 'message', { close: ['close'] })) {
      if (message === 'turn') {
        yield;
        // A side that has died meanwhile shows by its lack of a result.
        child.send('go', () => {});
      } else results[at] = message;
    }
  });
  for (const side of sides) if (!(await side.next()).done) sides.push(side);
  return results;
}
