import { Option } from 'commander';
import { createError } from '../../sdk/errors.ts';
import { type LogEvent, parseSSEStream, type Sandbox } from '../../sdk/index.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, wholeNumber } from '../define.ts';
import { note, printJson, relativeTime, table, write } from '../output.ts';

interface LogFlags {
  follow?: boolean;
  tail?: number;
  stream?: 'stdout' | 'stderr';
  timestamps?: boolean;
}

const NEWLINE = 10;
const SHOWN_COMMAND_LENGTH = 80;

export function addProcessCommands(program: CliCommand): void {
  define(program, 'ps <id>', "List a sandbox's background processes, without waking it", ['sandgate ps demo']).runs(
    list,
  );

  define(program, 'logs <id> <process>', 'Print the output of a background process, named by its id or pid', [
    'sandgate logs demo web',
    'sandgate logs demo web --follow --tail 20',
  ])
    .option('-f, --follow', 'go on until the process ends')
    .option('-n, --tail <lines>', 'start this many lines before the end', wholeNumber)
    .addOption(new Option('--stream <stream>', 'only this stream').choices(['stdout', 'stderr']))
    .option('-t, --timestamps', 'start each line with its time')
    .runs(logs);

  define(program, 'kill <id> [process]', 'End a background process and all its children', [
    'sandgate kill demo web',
    'sandgate kill demo web --signal USR1',
    'sandgate kill demo --all',
  ])
    .option('-s, --signal <signal>', 'the signal (default: TERM, and KILL after 5 s)')
    .addOption(new Option('--all', 'end every process').conflicts('signal'))
    .runs(kill);
}

/** Processes end when a sandbox sleeps, so waking one would find none. */
async function awake(context: Context, id: string): Promise<Sandbox | undefined> {
  const sandbox = context.sandbox(id);
  const { state } = await sandbox.info();
  return state === 'sleeping' || state === 'failed' ? undefined : sandbox;
}

async function withProcesses(context: Context, id: string): Promise<Sandbox> {
  const sandbox = await awake(context, id);
  if (!sandbox) throw new Error(`The sandbox "${id}" is not running, so it has no processes.`);
  return sandbox;
}

async function list(context: Context, id: string): Promise<void> {
  const processes = (await (await awake(context, id))?.listProcesses()) ?? [];
  const rows = processes.map(({ id, pid, status, exitCode, startTime, command }) => [
    id,
    pid,
    exitCode === undefined ? status : `${status} (${exitCode})`,
    relativeTime(startTime),
    command.replace(/\s+/g, ' ').slice(0, SHOWN_COMMAND_LENGTH),
  ]);
  await context.report(processes, table(['ID', 'PID', 'STATUS', 'STARTED', 'COMMAND'], rows));
}

async function logs(context: Context, id: string, name: string, flags: LogFlags): Promise<void> {
  const sandbox = await withProcesses(context, id);
  const { follow, tail, stream, timestamps } = flags;
  if (context.json && !follow) return printJson(await sandbox.getProcessLogs(name, { tail, stream, timestamps }));
  if (!follow) return printSoFar(sandbox, name, flags);

  const events = await sandbox.streamProcessLogs(name, { tail, stream, encoding: context.json ? 'utf-8' : 'base64' });
  const atLineStart = { stdout: true, stderr: true };
  for await (const event of parseSSEStream<LogEvent>(events)) {
    if (event.type === 'error') throw createError(event.code, event.error, { context: event.context });
    if (context.json) await printJson(event);
    else if (event.type === 'gap') noteGap(event.bytes);
    else if (event.type !== 'exit') {
      const bytes = Buffer.from(event.data, 'base64');
      await write(process[event.type], timestamps ? stamped(bytes, event.timestamp, atLineStart[event.type]) : bytes);
      atLineStart[event.type] = bytes.at(-1) === NEWLINE;
    }
  }
}

async function printSoFar(sandbox: Sandbox, name: string, { tail, stream, timestamps }: LogFlags): Promise<void> {
  const output = await sandbox.getProcessLogs(name, { tail, stream, timestamps, encoding: 'base64' });
  if (output.gapBytes) noteGap(output.gapBytes);
  await write(process.stdout, Buffer.from(output.stdout, 'base64'));
  await write(process.stderr, Buffer.from(output.stderr, 'base64'));
}

function noteGap(bytes: number): void {
  note(`sandgate: ${bytes} bytes of output are no longer kept.`);
}

/** Latin-1 maps each byte to one character, so the bytes come through as they are. */
function stamped(bytes: Buffer, time: string, atLineStart: boolean): Buffer {
  const text = bytes.toString('latin1').replace(/\n(?!$)/g, () => `\n${time} `);
  return Buffer.from(atLineStart ? `${time} ${text}` : text, 'latin1');
}

async function kill(
  context: Context,
  id: string,
  name: string | undefined,
  flags: { signal?: string; all?: boolean },
): Promise<void> {
  if ((name === undefined) !== (flags.all === true)) throw new Error('Name one process, or pass --all.');
  if (name === undefined) {
    const count = (await (await awake(context, id))?.killAllProcesses()) ?? 0;
    return context.report({ count }, `Ended ${count} ${count === 1 ? 'process' : 'processes'}.`);
  }
  const sandbox = await withProcesses(context, id);
  await sandbox.killProcess(name, flags.signal);
  const after = await sandbox.getProcess(name);
  await context.report(after, `${name}: ${after?.status ?? 'gone'}`);
}
