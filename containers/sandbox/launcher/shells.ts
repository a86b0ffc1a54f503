// Each command gets a bash of its own, and starting bash is much of what a short command costs. So a few shells are
// started ahead with the sandbox's variables, and each waits to read one command. A command that needs other variables,
// or input, gets a fresh shell. The user's code can kill a shell while it waits. If one dies by a signal with some of
// its command still unread, that command has not begun, and it is given to a fresh shell.

import { type Env, sandboxEnv } from '../system/environment.ts';
import { BASH, type Child, type ChildOptions, startProgram } from './child.ts';
import { InputPipe } from './input-pipe.ts';
import type { OutputSink } from './output-pipe.ts';
import { quote } from './quote.ts';
import { signalProcess } from './trees.ts';

/**
 * Waits for a script on descriptor 3, which leaves the command where `bash -c` keeps its own. It is all one
 * line, so that errors name the command's own line numbers.
 */
const WAIT_FOR_COMMAND = [
  // A shell that has been sent SIGKILL may still finish one read, which must leave some of the script unread.
  'TMOUT=0 read -r -N 1 -u 3 BASH_EXECUTION_STRING',
  'TMOUT=0 read -r -N 999999999 -u 3 BASH_EXECUTION_STRING || :',
  'exec 3<&-',
  'eval "$BASH_EXECUTION_STRING"',
  'eval -- "$BASH_EXECUTION_STRING"',
].join('; ');

const READY_SHELLS = 3;

/** Starting a shell competes with the command that has just taken one, so a short command gets to finish first. */
const REFILL_DELAY_MS = 10;

/** Once that command has finished, its reply gets this long to leave before a shell is started. */
const REPLY_MS = 2;

/** A bash that has started and waits for its one command. */
class WaitingShell {
  ended = false;

  static async start(childOptions: ChildOptions, sink?: OutputSink): Promise<WaitingShell> {
    const script = await InputPipe.open();
    const relay = { sink };
    const relayed: OutputSink = {
      write: (stream, bytes) => relay.sink?.write(stream, bytes) ?? true,
      onRoom: (resume) => relay.sink?.onRoom(resume),
    };
    try {
      const program = { ...childOptions, program: BASH, argv: ['bash', '-c', WAIT_FOR_COMMAND], script: script.path };
      return new WaitingShell(await startProgram(program, relayed), script, relay);
    } catch (error) {
      script.close();
      throw error;
    }
  }

  /** Whether it died before it had read its command. */
  private readonly missed: Promise<boolean>;

  private constructor(
    readonly child: Child,
    private readonly script: InputPipe,
    private readonly relay: { sink?: OutputSink },
  ) {
    this.missed = child.exited.then((code) => {
      this.ended = true;
      const missed = code > 128 && script.hasUnread();
      setImmediate(() => script.close());
      return missed;
    });
  }

  run(command: string, cwd: string, sink: OutputSink): Promise<boolean> {
    this.relay.sink = sink;
    const setUp = `cd -- ${quote(cwd)} || exit 126; unset OLDPWD; SECONDS=0`;
    this.script.writeLast(` ${setUp}; BASH_EXECUTION_STRING=${quote(command)}`);
    // User code may have stopped it while it waited.
    signalProcess(this.child.pid, 'SIGCONT');
    return this.missed;
  }

  dismiss(): void {
    if (this.child.tree.pid) signalProcess(this.child.pid, 'SIGKILL');
  }
}

let ready: Promise<WaitingShell | undefined>[] = [];
let readyEnv: Env | undefined;
let refill: NodeJS.Timeout | undefined;

/** Starts shells ahead with the sandbox's variables, and replaces those whose variables are out of date. */
export function prepareShells(): void {
  clearTimeout(refill);
  refill = undefined;
  const env = sandboxEnv();
  if (env !== readyEnv) {
    for (const starting of ready) void starting.then((shell) => shell?.dismiss());
    ready = [];
    readyEnv = env;
  }
  // BASH_ENV names a script that must run when the command does, and no sooner.
  while (ready.length < READY_SHELLS && !env.BASH_ENV) {
    ready.push(WaitingShell.start({ cwd: '/', env, stdin: false }).catch(() => undefined));
  }
}

function takeReady({ env, stdin }: ChildOptions): Promise<WaitingShell | undefined> | undefined {
  if (stdin || env !== sandboxEnv()) return undefined;
  if (env !== readyEnv || ready.length === 0) prepareShells();
  const shell = ready.shift();
  // Even in a burst, the command goes first.
  if (ready.length < READY_SHELLS - 1) setImmediate(prepareShells);
  else refill ??= setTimeout(prepareShells, REFILL_DELAY_MS);
  return shell;
}

function refillSooner(): void {
  if (!refill) return;
  clearTimeout(refill);
  refill = setTimeout(prepareShells, REPLY_MS);
}

async function startFresh(command: string, childOptions: ChildOptions, sink: OutputSink): Promise<Child> {
  const shell = await WaitingShell.start(childOptions, sink);
  void shell.run(command, childOptions.cwd, sink);
  return shell.child;
}

/**
 * Runs text of any length in a shell of its own, as `bash -c` would. A shell that died before it had read the text is
 * replaced, unless `cancelled` says that it was killed on purpose.
 */
export async function startShell(
  command: string,
  childOptions: ChildOptions,
  sink: OutputSink,
  cancelled: () => boolean = () => false,
): Promise<Child> {
  const shell = await takeReady(childOptions);
  if (!shell || shell.ended) return startFresh(command, childOptions, sink);
  const child = { ...shell.child };
  child.exited = shell.run(command, childOptions.cwd, sink).then(async (missed) => {
    setImmediate(refillSooner);
    if (!missed || cancelled()) return shell.child.exited;
    const { pid, tree, exited } = await startFresh(command, childOptions, sink);
    Object.assign(child, { pid, tree });
    if (cancelled()) signalProcess(pid, 'SIGKILL');
    return exited;
  });
  return child;
}
