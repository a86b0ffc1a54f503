import { setTimeout as delay } from 'node:timers/promises';
import type { Signal } from '../../../protocol/common.ts';
import { KILL_GRACE_MS } from '../../../protocol/limits.ts';
import { toolPids } from '../archives/tools.ts';
import { signalProcess } from '../launcher/trees.ts';
import { allPids, isDead, statOf } from '../system/proc.ts';

/** After this, a child no longer waits for its parent to stop first. */
const ORDERLY_MS = 500;

interface UserProcess {
  pid: number;
  parent: number;
  stopped: boolean;
}

/** The live descendants of the task's init, which adopts orphans, less the daemon and its tools. Parents come first. */
export function userProcesses(): UserProcess[] {
  const children = new Map<number, UserProcess[]>();
  for (const pid of allPids()) {
    const stat = statOf(pid);
    const [state, parent] = [stat[0], Number(stat[1])];
    if (isDead(stat) || pid === process.pid || toolPids.has(pid)) continue;
    if (!children.has(parent)) children.set(parent, []);
    children.get(parent)?.push({ pid, parent, stopped: state === 'T' || state === 't' });
  }
  const found = [process.ppid, process.pid].flatMap((pid) => children.get(pid) ?? []);
  for (const { pid } of found) found.push(...(children.get(pid) ?? []));
  return found;
}

/** Resolves when those that got the signal have ended, or after the grace period. */
export async function signalUserProcesses(signal: Signal): Promise<void> {
  const pids = new Set(userProcesses().map(({ pid }) => pid));
  for (const pid of pids) signalProcess(pid, signal);
  const deadline = performance.now() + KILL_GRACE_MS;
  while (performance.now() < deadline && userProcesses().some(({ pid }) => pids.has(pid))) await delay(20);
}

const paused = new Set<number>();

/**
 * Stops parents before their children, so that no shell sees its job stop and takes the terminal back.
 * A process that is stuck in the kernel is given up on: it will stop as it leaves.
 */
export async function pauseUserProcesses(): Promise<void> {
  const began = performance.now();
  while (performance.now() - began < KILL_GRACE_MS) {
    const running = userProcesses().filter(({ stopped }) => !stopped);
    if (running.length === 0) return;
    const orderly = performance.now() - began < ORDERLY_MS;
    const pids = new Set(running.map(({ pid }) => pid));
    for (const { pid, parent } of running) {
      if (orderly && pids.has(parent)) continue;
      signalProcess(pid, 'SIGSTOP');
      paused.add(pid);
    }
    await delay(orderly ? 1 : 20);
  }
}

/** What the user had stopped stays stopped. */
export function resumeUserProcesses(): void {
  for (const { pid } of userProcesses().reverse()) if (paused.has(pid)) signalProcess(pid, 'SIGCONT');
  paused.clear();
}
