import { statSync, utimesSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { SAVED_FOLDERS } from '../archives/pack.ts';
import { runTool } from '../archives/tools.ts';
import { TEMPORARY_PREFIX } from '../files/temporary.ts';
import { readProc } from '../system/proc.ts';
import { RUN_FOLDER } from '../system/user.ts';
import { userProcesses } from './user-processes.ts';

const CLOCK_JITTER_MS = 2;

/**
 * A moment in the life of the saved folders. Every later change leaves a later ctime, which no program can set:
 * on the file, or for a delete or a rename on its folder.
 */
export interface ChangeBaseline {
  ctimeNs: bigint;
  /** How far the wall clock is ahead of the steady one. */
  clockOffset: number;
}

function fileSystemTime(): bigint {
  utimesSync(RUN_FOLDER, 0, 0);
  return statSync(RUN_FOLDER, { bigint: true }).ctimeNs;
}

/** File times move in ticks of some milliseconds, so this waits for the next: until then a change could hide. */
export async function takeBaseline(): Promise<ChangeBaseline> {
  const baseline = { ctimeNs: fileSystemTime(), clockOffset: Date.now() - performance.now() };
  while (fileSystemTime() === baseline.ctimeNs) await delay(1);
  return baseline;
}

/** True also when it cannot tell. */
export async function changedSince(baseline: ChangeBaseline, signal: AbortSignal): Promise<boolean> {
  // The clocks are read in the opposite order here, so that a delay between the two cannot look like a step back.
  if (performance.now() + baseline.clockOffset > Date.now() + CLOCK_JITTER_MS) return true;
  const time = String(baseline.ctimeNs).replace(/\d{9}$/, '.$&');
  const newer = ['-newerct', `@${time}`, '-print', '-quit'];
  const find = ['find', ...SAVED_FOLDERS, '-name', `${TEMPORARY_PREFIX}*`, '-prune', '-o', ...newer];
  const { code, complaint, output } = await runTool(find, signal);
  // A folder that cannot be entered cannot be saved either, and its ctime tells when that changes.
  return output.length > 0 || (code !== 0 && !complaint.endsWith('Permission denied'));
}

/** Writes through a shared mapping, as some databases make them, may leave no new ctime. */
export function hasWritableMappings(): boolean {
  const mapping = new RegExp(`^\\S+ .w.s \\S+ \\S+ \\S+ +(${SAVED_FOLDERS.join('|')})/`, 'm');
  return userProcesses().some(({ pid }) => mapping.test(readProc(pid, 'maps')));
}
