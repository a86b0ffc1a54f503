// Ending a command must end all that it started, but a descendant can leave its process group and session, and gets a
// new parent when its own exits. So each child is tagged with something that is inherited through fork and exec, and
// that programs have no reason to change: its soft limit on file locks, which Linux does not enforce, is set to a
// unique number. The members of a tree are found in /proc: the child, every process with its tag, and their descendants
// that have lost the tag. A process can fork between the search and the signal, so killing repeats until a search finds
// nothing or the time is up.

import { setTimeout as delay } from 'node:timers/promises';
import { backoffMs } from '../../../protocol/backoff.ts';
import type { Signal } from '../../../protocol/common.ts';
import { KILL_GRACE_MS } from '../../../protocol/limits.ts';
import { attempt } from '../system/attempt.ts';
import { allPids, isDead, readProc, statOf } from '../system/proc.ts';

/** A child and all its descendants, wherever they have gone since. */
export interface ProcessTree {
  /** The soft limit on file locks that they all inherit. */
  tag: number;
  /** The child itself. Clear it when that ends, since pids are used again. */
  pid?: number;
}

const FIRST_TAG = 1_000_000_000 + Math.floor(Math.random() * 1_000_000_000);
let nextTag = FIRST_TAG;

export function newTree(): ProcessTree {
  return { tag: nextTag++ };
}

interface ProcessEntry {
  pid: number;
  parent: number;
  /** Undefined if the process has set a limit of its own. */
  tag: number | undefined;
}

function inspect(pid: number): ProcessEntry | undefined {
  const stat = statOf(pid);
  const limits = !isDead(stat) && readProc(pid, 'limits');
  if (!limits) return undefined;
  const tag = Number(/^Max file locks +(\d+)/m.exec(limits)?.[1]);
  return { pid, parent: Number(stat[1]), tag: tag >= FIRST_TAG && tag < nextTag ? tag : undefined };
}

/** The live pids of the trees. */
export function members(trees: ProcessTree[]): number[] {
  const tags = new Set<number | undefined>(trees.map((tree) => tree.tag));
  const roots = new Set(trees.map((tree) => tree.pid));
  const all = allPids().flatMap((pid) => inspect(pid) ?? []);
  const found = new Set(all.filter(({ pid, tag }) => tags.has(tag) || roots.has(pid)).map(({ pid }) => pid));
  const untagged = all.filter(({ tag }) => tag === undefined);
  for (const ancestor of found) for (const { pid, parent } of untagged) if (parent === ancestor) found.add(pid);
  return [...found];
}

export function signalProcess(pid: number, signal: Signal): void {
  // It may just have ended.
  attempt(() => process.kill(pid, signal));
}

/** Returns how many processes there were. */
export function signalTrees(trees: ProcessTree[], signal: Signal): number {
  const pids = members(trees);
  for (const pid of pids) signalProcess(pid, signal);
  return pids.length;
}

/** Sends the signal, then SIGKILL after the grace period, and resolves when the trees are gone. */
export async function endTrees(trees: ProcessTree[], signal: Signal = 'SIGKILL'): Promise<void> {
  if (signal !== 'SIGKILL' && signalTrees(trees, signal) > 0) {
    // A stopped process cannot act on a signal.
    signalTrees(trees, 'SIGCONT');
    if (await pollUntil(() => members(trees).length === 0)) return;
  }
  // A process that is stuck in the kernel cannot be killed, so this too has a deadline.
  await pollUntil(() => signalTrees(trees, 'SIGKILL') === 0);
}

async function pollUntil(condition: () => boolean): Promise<boolean> {
  const deadline = performance.now() + KILL_GRACE_MS;
  for (let waits = 0; !condition(); waits++) {
    if (performance.now() > deadline) return false;
    await delay(backoffMs(waits, { firstMs: 2, longestMs: 100 }));
  }
  return true;
}
