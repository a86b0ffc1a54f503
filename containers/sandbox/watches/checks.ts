import { randomUUID } from 'node:crypto';
import { LIMITS } from '../../../protocol/limits.ts';
import type { ReplyOf } from '../../../protocol/route.ts';
import type { WatchRequest, watchRoutes } from '../../../protocol/watches.ts';
import { openTree } from './open.ts';
import type { WatchedTree } from './tree.ts';

type WithoutEnvelope<Reply> = Reply extends unknown ? Omit<Reply, 'success' | 'timestamp'> : never;
type CheckResult = WithoutEnvelope<ReplyOf<typeof watchRoutes.checkChanges>>;

const UNCHECKED_MS = 10 * 60_000;

/** By folder and options, the least recently checked first. */
const counters = new Map<string, ChangeCounter>();
let countersMade = 0;
let taskId: string | undefined;

/** Counts the changes in a folder for as long as someone keeps asking. A version is `task:counter:changes`. */
class ChangeCounter {
  readonly name = `${taskId}:${++countersMade}`;
  readonly tree: Promise<WatchedTree>;
  readonly expiry = setTimeout(() => this.close(), UNCHECKED_MS);
  changes = 0;
  closed = false;

  constructor(
    private readonly key: string,
    path: string,
    options: WatchRequest,
  ) {
    this.tree = openTree(path, options, {
      change: () => this.changes++,
      overflow: (_, lasting) => (lasting ? this.close() : this.changes++),
      gone: () => this.close(),
    });
    this.tree.catch(() => this.close());
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.expiry);
    counters.delete(this.key);
    this.tree.then((tree) => tree.close()).catch(() => {});
  }
}

function counterFor(path: string, options: WatchRequest): ChangeCounter {
  const key = JSON.stringify([path, options.recursive ?? true, options.include ?? [], options.exclude]);
  const counter = counters.get(key) ?? new ChangeCounter(key, path, options);
  counter.expiry.refresh();
  counters.delete(key);
  counters.set(key, counter);
  if (counters.size > LIMITS.watches) counters.values().next().value?.close();
  return counter;
}

export async function checkChanges(
  path: string,
  options: WatchRequest,
  since: string | undefined,
): Promise<CheckResult> {
  taskId ??= randomUUID();
  let counter = counterFor(path, options);
  await (await counter.tree).settled();
  if (counter.closed) {
    counter = counterFor(path, options);
    await counter.tree;
  }
  const version = `${counter.name}:${counter.changes}`;
  if (since === undefined || since === version) return { status: 'unchanged', version };
  if (since.startsWith(`${counter.name}:`)) return { status: 'changed', version };
  return { status: 'resync', version, reason: since.startsWith(`${taskId}:`) ? 'expired' : 'restarted' };
}
