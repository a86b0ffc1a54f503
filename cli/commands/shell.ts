import { Option } from 'commander';
import { DEFAULTS, LIMITS } from '../../protocol/limits.ts';
import type { TerminalSize } from '../../protocol/processes.ts';
import type { Terminal } from '../../sdk/index.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, repeated } from '../define.ts';
import { Exit, interruption } from '../interrupt.ts';
import { note } from '../output.ts';
import { RawTerminal } from '../raw-terminal.ts';
import { EXIT_FAULT } from './exec.ts';

interface ShellFlags {
  cwd?: string;
  env?: string[];
  session?: string;
  shell?: string;
  attach?: string;
}

export function addShell(program: CliCommand): void {
  define(program, 'shell <id>', 'Open a terminal in a sandbox. Enter, ~ and . leaves it running', [
    'sandgate shell demo',
    'sandgate shell demo --cwd app --shell python3',
    'sandgate shell demo --attach proc-1a2b3c4d5e6f',
  ])
    .option('-C, --cwd <dir>', 'the directory (default: /workspace)')
    .option('-e, --env <name[=value]>', 'set a variable, or pass on your own; may be repeated', repeated)
    .option('-s, --session <id>', "start with a session's directory and variables")
    .option('--shell <program>', 'what runs in it (default: bash)')
    .addOption(
      new Option('-a, --attach <process>', 'join a terminal that runs already').conflicts([
        'cwd',
        'env',
        'session',
        'shell',
      ]),
    )
    .runs((context, id: string, flags: ShellFlags) =>
      shell(context, id, flags).catch((error) => {
        throw error instanceof Exit ? error : new Exit(EXIT_FAULT, error);
      }),
    );
}

async function shell(context: Context, id: string, flags: ShellFlags): Promise<void> {
  if (!process.stdin.isTTY || !process.stdout.isTTY) {
    throw new Error('shell needs a terminal for its input and output. In a script or a pipe, use "sandgate exec".');
  }
  const terminal = await open(context, id, flags);
  context.status.clear();

  const signal = interruption();
  const resize = (): void => terminal.resize(ownSize());
  const screen = new RawTerminal(
    (keys) => terminal.write(keys),
    () => void terminal.detach(),
  );
  signal.addEventListener('abort', () => void terminal.close().catch(() => {}));
  process.stdout.on('resize', resize);
  resize();
  terminal.onData((data) => screen.show(data));
  const { exitCode } = await terminal.waitForExit().finally(() => screen.restore());
  signal.throwIfAborted();
  process.exitCode = exitCode;
  if (exitCode === undefined) note(`It runs on. To come back: sandgate shell ${id} --attach ${terminal.id}`);
}

async function open(context: Context, id: string, { attach, cwd, env, session, shell }: ShellFlags): Promise<Terminal> {
  if (attach !== undefined) return (await context.existingSandbox(id)).attachTerminal(attach);
  return context.sandbox(id).openTerminal({ ...ownSize(), cwd, env: context.variables(env), session, shell });
}

/** A terminal that was never given a size reports zero. */
function ownSize(): TerminalSize {
  const { columns, rows } = process.stdout;
  return {
    cols: Math.min(columns || DEFAULTS.terminalSize.cols, LIMITS.terminalCells),
    rows: Math.min(rows || DEFAULTS.terminalSize.rows, LIMITS.terminalCells),
  };
}
