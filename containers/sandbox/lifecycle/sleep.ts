// A sandbox that goes to sleep loses its task, so every change that the daemon has acknowledged must be saved first.
// The daemon refuses new work, waits for file writes to end, pauses the user's processes, and saves. Work that was
// admitted earlier can still change files, so it repeats the last two steps until a round finds nothing new. At that
// moment it retires: it refuses all work for good, and interrupts what is open. If a save fails, or the files keep
// changing, the processes resume and the sandbox stays awake. A repeated request joins the sleep that is under way or
// done. When the task is stopped without a sleep, `onTerminate` retires first and then tries one save.

import { setTimeout as delay } from 'node:timers/promises';
import type { controlRoutes } from '../../../protocol/daemon-control.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { BodyOf } from '../../../protocol/route.ts';
import { Operation } from '../archives/operation.ts';
import { whileReading } from '../archives/readers.ts';
import { gate } from '../server/gate.ts';
import { asSandboxError } from '../server/replies.ts';
import { fileWrites, fileWritesToEnd } from './file-writes.ts';
import { saves } from './saves.ts';
import { pauseUserProcesses, resumeUserProcesses, signalUserProcesses } from './user-processes.ts';

type SleepRequest = BodyOf<typeof controlRoutes.sleep>;

/** An upload that takes longer is interrupted, and leaves the old file. */
const WRITE_PATIENCE_MS = 30_000;
const MAX_ROUNDS = 5;

/** Time for the last replies to leave. */
const FAREWELL_MS = 10;

/** Aborts when no further save may be made. */
const savesEnd = new AbortController();
let current: Operation | undefined;
let terminating = false;

/** Joins the sleep that is under way or done, or else begins one. */
export function beginSleep(request: SleepRequest): Operation {
  if (current && !current.failed) return current;
  gate.assertOpen();
  if (request.ifIdleMs !== undefined && gate.idleMs() < request.ifIdleMs) {
    return new Operation(() => Promise.reject(new SandboxError('RESOURCE_BUSY', 'The sandbox is in use again.')));
  }
  current = new Operation((operation) => whileReading(() => sleep(request, operation)));
  return current;
}

async function sleep({ signal, skipUnreadable }: SleepRequest, operation: Operation): Promise<void> {
  const onStored = (bytes: number): void => {
    operation.progress = { phase: 'saving', bytes };
  };
  onStored(0);
  gate.seal();
  saves.abandonAutomatic();
  try {
    await fileWritesToEnd(WRITE_PATIENCE_MS);
    if (signal) await signalUserProcesses(signal);
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const writesBefore = fileWrites.ended;
      await pauseUserProcesses();
      const saved = await saves.saveChanges({ skipUnreadable, paused: true, signal: savesEnd.signal, onStored });
      // No await lies between this check and retiring, so no change can be acknowledged after the last save.
      if (!saved && fileWrites.ended === writesBefore) return retire('sleeping');
    }
    throw saves.noteFailure('they kept changing while the processes were paused');
  } catch (error) {
    if (gate.state === 'sealed') {
      saves.noteResume();
      resumeUserProcesses();
      gate.open();
    }
    throw error;
  }
}

export function retire(reason: 'sleeping' | 'destroyed'): void {
  savesEnd.abort(new SandboxError('OPERATION_INTERRUPTED', 'The task is stopping.', { context: { reason } }));
  saves.abandonAutomatic();
  gate.retire(reason);
}

/** The task is being stopped: saves what it can in the time that is left. */
export async function onTerminate(): Promise<void> {
  if (terminating) return;
  terminating = true;
  if (savesEnd.signal.aborted) process.exit(0);
  gate.retire('lost');
  saves.abandonAutomatic();
  try {
    if (saves.wanted) {
      await pauseUserProcesses();
      await saves.saveChanges({ skipUnreadable: true, paused: true, signal: savesEnd.signal });
    }
  } catch (error) {
    if (!savesEnd.signal.aborted) {
      console.error(JSON.stringify({ level: 'ERROR', message: asSandboxError(error).message }));
      process.exitCode = 1;
    }
  }
  await delay(FAREWELL_MS);
  process.exit();
}
