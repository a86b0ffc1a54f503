import { isAscii } from 'node:buffer';
import { DEFAULTS, LIMITS } from '../../../protocol/limits.ts';
import type { StartProcessRequest, TerminalSize } from '../../../protocol/processes.ts';
import { type ClientMessage, notATerminal } from '../../../protocol/terminals.ts';
import { deliverInput } from '../commands/input-order.ts';
import { BASH, type ChildOptions } from '../launcher/child.ts';
import type { Process, Starter } from '../processes/process.ts';
import { FlowControl } from './flow.ts';
import { Pty } from './pty.ts';
import { Screen } from './screen.ts';

/** How long an acknowledgement waits for an echo to travel with. */
const ACK_DELAY_MS = 15;

const ECHO_BYTES = 16;

const RUN_JOINED_ARGUMENTS = 'printf -v BASH_EXECUTION_STRING %s "$@"; set --; eval -- "$BASH_EXECUTION_STRING"';

const terminals = new WeakMap<Process, Terminal>();

/** What a process with `tty: true` has beside its log. */
export class Terminal {
  readonly screen: Screen;
  readonly flow: FlowControl;
  readonly pty: Pty;
  /** They hear of short ASCII output just before the log does, with the position that it will have there. */
  readonly echoListeners = new Set<(text: string, position: number) => void>();
  private endsInAscii = true;
  private logIsFull = false;
  private ackTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly process: Process,
    argv: string[],
    childOptions: ChildOptions,
    size: TerminalSize,
  ) {
    this.pty = new Pty(argv, childOptions, size, (bytes) => this.record(bytes));
    this.screen = new Screen(process.log, size, () => this.flow.update());
    this.flow = new FlowControl({
      position: () => process.log.position,
      mustWait: () => this.logIsFull || this.screen.isFarBehind,
      setPaused: (paused) => this.pty.setPaused(paused),
    });
    process.info.terminalSize = size;
  }

  /** If the terminal cannot take the message at once, gives a promise of when it has. */
  receive(message: ClientMessage): void | Promise<void> {
    const { process } = this;
    if (process.ended) throw process.endedError();
    if (message.writer !== undefined) {
      this.ackTimer ??= setTimeout(() => {
        this.ackTimer = undefined;
        process.log.news.announce();
      }, ACK_DELAY_MS);
    }
    return process.order.applyNow(message, () => this.apply(message));
  }

  private apply(message: ClientMessage): void | Promise<void> {
    const { input } = this.pty;
    if (message.type === 'resize') return this.resize(message);
    const isText = input && message.data && !message.base64 && !message.eof;
    return isText ? input.type(message.data) : deliverInput(input, message);
  }

  private resize({ cols, rows }: TerminalSize): void {
    const size = { cols, rows };
    this.pty.resize(size);
    this.screen.resize(size);
    this.process.info.terminalSize = size;
  }

  private record(bytes: Buffer): void {
    const { log } = this.process;
    if (bytes.length <= ECHO_BYTES && this.endsInAscii && !log.ended && isAscii(bytes)) {
      for (const listener of this.echoListeners) listener(bytes.toString('latin1'), log.position);
    }
    this.endsInAscii = (bytes.at(-1) ?? 0x80) < 0x80;
    if (!log.write('stdout', bytes) && !this.logIsFull) {
      this.logIsFull = true;
      log.onRoom(() => {
        this.logIsFull = false;
        this.flow.update();
      });
    }
    this.screen.keepUp();
    this.flow.update();
  }
}

export function terminalOf(process: Process): Terminal {
  const terminal = terminals.get(process);
  if (!terminal) throw notATerminal(process.info.id);
  return terminal;
}

export function overTerminal(request: StartProcessRequest, childOptions: ChildOptions): Starter {
  const env = { ...childOptions.env };
  if (request.env?.TERM === undefined) env.TERM = 'xterm-256color';
  return async (process) => {
    const size = request.terminalSize ?? DEFAULTS.terminalSize;
    const terminal = new Terminal(process, argvOf(request), { ...childOptions, env }, size);
    terminals.set(process, terminal);
    return terminal.pty;
  };
}

function argvOf({ command, args }: StartProcessRequest): string[] {
  if (command === undefined) return [BASH];
  if (args) return [command, ...args];
  if (Buffer.byteLength(command) <= LIMITS.argumentBytes) return [BASH, '-c', '--', command, 'bash'];
  return [BASH, '-c', RUN_JOINED_ARGUMENTS, 'bash', ...(command.match(/.{1,30000}/gsu) ?? [])];
}
