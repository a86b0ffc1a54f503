import { allPids, readProc, statOf } from '../system/proc.ts';

/** Linux reports times in hundredths of a second, whatever its own clock. */
const TICK_MS = 10;

/**
 * Adds up the task's processes. The machine's own counters would not do: on one machine they are the host's.
 * An ended process's time goes to the parent that waits for it, and so stays in the sum.
 */
export function readUsage(): { cpuMs: number; memoryBytes: number } {
  let ticks = 0;
  let privateKiB = 0;
  let mappedKiB = 0;
  for (const pid of allPids()) {
    for (const time of statOf(pid).slice(11, 15)) ticks += Number(time);
    const status = readProc(pid, 'status');
    const kiB = (name: string): number => Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(status)?.[1] ?? 0);
    privateKiB += kiB('RssAnon');
    // Processes mostly map the same programs and libraries, so those count once.
    mappedKiB = Math.max(mappedKiB, kiB('RssFile') + kiB('RssShmem'));
  }
  return { cpuMs: ticks * TICK_MS, memoryBytes: (privateKiB + mappedKiB) * 1024 };
}
