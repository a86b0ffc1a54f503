import { readdirSync, readFileSync } from 'node:fs';
import { attempt } from './attempt.ts';

export function allPids(): number[] {
  return readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) ? Number(name) : []));
}

/** A file under /proc, or nothing if its process has ended. */
export function readProc(pid: number, file: string): string {
  return attempt(() => readFileSync(`/proc/${pid}/${file}`, 'latin1')) ?? '';
}

/** The fields of its `stat` from the state on. The name before them may hold any character. */
export function statOf(pid: number): string[] {
  const stat = readProc(pid, 'stat');
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

/** A process whose first thread has ended looks like a zombie while its others run. */
export function isDead(stat: string[]): boolean {
  return !stat[0] || (stat[0] === 'Z' && stat[17] === '1');
}
