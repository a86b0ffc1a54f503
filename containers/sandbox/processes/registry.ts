import { randomBytes } from 'node:crypto';
import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS, MiB } from '../../../protocol/limits.ts';
import type { ProcessInfo, StartProcessRequest } from '../../../protocol/processes.ts';
import { claimProcessSlot } from '../launcher/capacity.ts';
import { BASH, type ChildOptions, startProgram } from '../launcher/child.ts';
import { startShell } from '../launcher/shells.ts';
import { launchContext } from '../sessions/context.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import { now } from '../system/time.ts';
import { overTerminal } from '../terminals/terminal.ts';
import { Process, type Starter } from './process.ts';

/** A record shows no more of a command, so that it always fits in a reply. */
const SHOWN_CHARACTERS = 64 * 1024;

const processes = new Map<string, Process>();
const serials = new WeakMap<Process, number>();
let started = 0;

/** The ended processes that may be dropped. */
const droppable = new BoundedMap<Process>({ entries: 1024, weight: 1024 * MiB, onEvict: removeProcess });

/** Each with a key that sorts by age. */
export function allProcesses(): [key: string, process: Process][] {
  return [...processes.values()].map((process) => [String(serials.get(process)).padStart(12, '0'), process]);
}

/** By id; failing that, digits name a pid. */
export function findProcess(id: string): Process {
  const process = processes.get(id) ?? [...processes.values()].findLast(({ info }) => `${info.pid ?? ''}` === id);
  if (process) return process;
  throw new SandboxError('PROCESS_NOT_FOUND', `No process has the id or pid ${id}.`, {
    context: { processId: id },
    suggestion: 'List the processes. None outlives a sleep of its sandbox.',
  });
}

export function removeProcess(process: Process): void {
  processes.delete(process.info.id);
  droppable.delete(process.info.id);
  process.log.discard();
}

/** A real `bash -c` where the text fits in an argument: it hands its pid, and so its signals, to a lone program. */
function overPipes({ command = '', args }: StartProcessRequest, childOptions: ChildOptions): Starter {
  if (args) return ({ log }) => startProgram({ ...childOptions, argv: [command, ...args] }, log);
  if (Buffer.byteLength(command) > LIMITS.argumentBytes) return ({ log }) => startShell(command, childOptions, log);
  return ({ log }) => startProgram({ ...childOptions, program: BASH, argv: ['bash', '-c', '--', command] }, log);
}

/** The id of a process that has ended may be used again, which drops that one's record and log. */
export async function startProcess(request: StartProcessRequest): Promise<Process> {
  const { cwd, env } = launchContext(request);
  const id = request.id ?? `proc-${randomBytes(6).toString('hex')}`;
  const earlier = processes.get(id);
  if (earlier && !earlier.ended) {
    throw new SandboxError('PROCESS_ALREADY_EXISTS', `Process ${id} is still running.`, {
      context: { processId: id },
      suggestion: 'Kill it first, or choose another id.',
    });
  }
  const tty = request.tty ?? false;
  const info: ProcessInfo = {
    id,
    command: (request.command ?? 'bash').slice(0, SHOWN_CHARACTERS),
    args: request.args,
    status: 'starting',
    startTime: now(),
    sessionId: request.sessionId,
    cwd,
    tty,
    interactive: request.interactive ?? tty,
  };
  const starter = (tty ? overTerminal : overPipes)(request, { cwd, env, stdin: info.interactive });
  const release = claimProcessSlot();
  if (earlier) removeProcess(earlier);
  const process = new Process(info);
  processes.set(id, process);
  serials.set(process, ++started);
  void process.done.then(() => {
    release();
    if (request.autoCleanup === false || processes.get(id) !== process) return;
    droppable.set(id, process, process.log.storedBytes);
  });
  await process.start(starter, request.timeout);
  return process;
}
