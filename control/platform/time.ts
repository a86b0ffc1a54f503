import { setTimeout } from 'node:timers/promises';
import { backoffMs } from '../../protocol/backoff.ts';

/** Deadlines are moments on `Date.now()`'s clock. A daemon takes only whole milliseconds. */
export function timeLeft(deadline: number): number {
  return Math.max(0, Math.ceil(deadline - Date.now()));
}

/** Waits before another look at something that began at `since`: briefly at first, then up to a second. */
export function pause(since: number, deadline: number): Promise<void> {
  const backoff = Math.min(1000, Math.max(10, (Date.now() - since) / 10));
  return setTimeout(Math.min(backoff, timeLeft(deadline)));
}

/** Waits before a further try at what AWS left undone: a random time, up to 50 ms at first and doubling to a second. */
export function backOff(triesMade: number): Promise<void> {
  return setTimeout(backoffMs(triesMade - 1, { firstMs: 50, longestMs: 1000, jitter: 1 }));
}

/** Until when a job follows something: a little past the next sweep, which sends another job. */
export function followUntil({ sweepSeconds }: { sweepSeconds: number }): number {
  return Date.now() + Math.min(75_000, sweepSeconds * 1250);
}

export function iso(time: number): string {
  return new Date(time).toISOString();
}
