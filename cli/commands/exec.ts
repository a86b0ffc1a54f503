import type { Command } from 'commander';
import { hasCode } from '../../protocol/errors.ts';
import { createError } from '../../sdk/errors.ts';
import { type BaseExecOptions, type ExecEvent, parseSSEStream, type Sandbox } from '../../sdk/index.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, repeated, seconds, withContext } from '../define.ts';
import { Exit, interruption } from '../interrupt.ts';
import { note, write } from '../output.ts';

interface ExecFlags {
  cwd?: string;
  env?: string[];
  session?: string;
  timeout?: number;
  stdin?: boolean;
  detach?: boolean;
  template?: string;
}

/** As `timeout` and `docker` have them, to be told from the command's own codes. */
export const EXIT_TIMEOUT = 124;
export const EXIT_FAULT = 125;

export function addExec(program: CliCommand): void {
  define(program, 'exec', 'Run a command in a sandbox, which starts on first use', [
    "sandgate exec demo 'ls -la | head'           # one word is text for bash",
    "sandgate exec demo python3 -c 'print(2 + 2)' # more are a program and its arguments",
    'sandgate exec demo --cwd app --timeout 5m npm test',
    'sandgate exec demo wc -l < notes.txt',
    'sandgate exec demo --detach python3 -m http.server',
  ])
    .argument('<id>', 'the sandbox')
    .argument('<command...>', 'text for bash, or a program and its arguments')
    .option('-C, --cwd <dir>', 'the directory (default: /workspace)')
    .option('-e, --env <name[=value]>', 'set a variable, or pass on your own; may be repeated', repeated)
    .option('-s, --session <id>', 'run in a shell that keeps its directory and variables')
    .option('-t, --timeout <time>', 'end the command after this long, such as 30s or 5m (default: 1h)', seconds)
    .option('-i, --stdin', 'pass stdin even if it is a terminal')
    .option('-n, --no-stdin', 'pass no stdin')
    .option('-d, --detach', 'start it in the background, with no default timeout, and print its process id')
    .option('--template <name[@version]>', 'what a new sandbox is made from; the version may be a range')
    .passThroughOptions()
    .action(async (id: string, rest: string[], _, command: Command) => {
      // Commander stopped at the id. Options may follow it too, up to the first word of the command.
      const { operands, unknown } = command.parseOptions(rest);
      if (unknown.length > 0) command.error(`error: unknown option '${unknown[0]}'`);
      if (operands.length === 0) command.error("error: missing required argument 'command'");
      const words = operands.length === 1 ? (operands[0] as string) : operands;
      await withContext(command, (context) => run(context, id, words, command.optsWithGlobals())).catch(exitAsFault);
    });
}

function exitAsFault(error: unknown): never {
  if (error instanceof Exit || Object(error).code === 'EPIPE') throw error;
  const timedOut = hasCode(error, 'COMMAND_EXECUTION_ERROR') && error.context.timeout !== undefined;
  throw new Exit(timedOut ? EXIT_TIMEOUT : EXIT_FAULT, error);
}

async function run(context: Context, id: string, command: string | string[], flags: ExecFlags): Promise<void> {
  const sandbox = context.sandbox(id, { template: flags.template });
  const options: BaseExecOptions = {
    cwd: flags.cwd,
    env: context.variables(flags.env),
    session: flags.session,
    timeout: flags.timeout && Math.ceil(flags.timeout * 1000),
  };
  if (flags.detach) {
    if (flags.stdin) throw new Error('--stdin cannot go with --detach: nobody would stay to pass it.');
    const started = await sandbox.startProcess(command, options);
    return context.report(started, started.id);
  }

  const stdin = (flags.stdin ?? !process.stdin.isTTY) ? process.stdin : undefined;
  try {
    const attached = { ...options, stdin, signal: interruption() };
    if (context.json) {
      const result = await sandbox.exec(command, attached);
      await context.report(result, '');
      process.exitCode = result.exitCode;
    } else await relay(context, sandbox, command, attached);
  } finally {
    // A pipe that its writer keeps open would keep this process alive.
    stdin?.destroy();
  }
}

/** Leaving the loop early, as when stdout is closed, ends the command. */
async function relay(
  context: Context,
  sandbox: Sandbox,
  command: string | string[],
  options: BaseExecOptions & { signal: AbortSignal },
): Promise<void> {
  const stream = await sandbox.execStream(command, { ...options, encoding: 'base64' });
  context.status.clear();
  for await (const event of parseSSEStream<ExecEvent>(stream)) {
    if (event.type === 'stdout' || event.type === 'stderr')
      await write(process[event.type], Buffer.from(event.data, 'base64'));
    if (event.type === 'gap') note(`sandgate: ${event.bytes} bytes of output were dropped here.`);
    if (event.type === 'error') throw createError(event.code, event.error, { context: event.context });
    if (event.type !== 'complete') continue;
    if (event.outOfMemory) note('sandgate: the sandbox ran out of memory, and the kernel ended the command.');
    process.exitCode = event.exitCode;
  }
}
