import { closeSync, constants, openSync, readSync } from 'node:fs';
import type { SocketConstructorOpts } from 'node:net';
import type { ReadStream } from 'node:tty';
import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import { KiB, MiB } from '../../../protocol/limits.ts';
import type { TerminalSize } from '../../../protocol/processes.ts';
import { asUser } from '../launcher/as-user.ts';
import type { Child, ChildOptions } from '../launcher/child.ts';
import { deferred } from '../system/time.ts';
import { PtyInput } from './pty-input.ts';

/**
 * node-pty's native half. Its JavaScript half drops unread output 200 ms after an exit, and blocks the whole
 * process on a write that the terminal does not take.
 */
interface Binding {
  fork(
    file: string,
    args: string[],
    env: string[],
    cwd: string,
    cols: number,
    rows: number,
    uid: number,
    gid: number,
    utf8: boolean,
    helperPath: string,
    onExit: (code: number, signal: number) => void,
  ): { fd: number; pid: number; pty: string };
  resize(fd: number, cols: number, rows: number): void;
}

/** The most that one read gives. Even fully escaped, that fits in a socket message. */
export const CHUNK_BYTES = 4 * KiB;

/** Far more than the kernel holds for a terminal, so only a background writer gets there. */
const DRAIN_BYTES = 1 * MiB;

const scratch = Buffer.allocUnsafe(CHUNK_BYTES);

let binding: Binding | undefined;

function native(): Binding {
  binding ??= require('@lydell/node-pty/requireBinary.js').requireBinary('pty.node') as Binding;
  return binding;
}

/** A program of the user's on a pseudo-terminal. */
export class Pty implements Child {
  readonly pid: number;
  readonly tree: Child['tree'];
  readonly input: PtyInput | undefined;
  readonly exited: Promise<number>;
  private readonly master: number;
  private readonly reader: ReadStream;
  private paused = false;

  /** `onOutput` is only lent the bytes. */
  constructor(
    argv: string[],
    { cwd, env, stdin }: ChildOptions,
    { cols, rows }: TerminalSize,
    private readonly onOutput: (bytes: Buffer) => void,
  ) {
    const command = asUser(argv, { ...env, PWD: cwd });
    const variables = Object.entries(command.env).map(([name, value]) => `${name}=${value}`);
    const exit = deferred<number>();
    const onExit = (code: number, signal: number): void => exit.resolve(signal ? 128 + signal : code);
    let forked: ReturnType<Binding['fork']>;
    try {
      forked = native().fork(command.file, command.args, variables, cwd, cols, rows, -1, -1, true, '', onExit);
    } catch (cause) {
      throw new SandboxError('PROCESS_ERROR', `A terminal could not be opened: ${messageOf(cause)}`, { cause });
    }
    this.pid = forked.pid;
    this.tree = Object.assign(command.tree, { pid: forked.pid });
    this.master = forked.fd;
    // While this end is open there is no hang-up, which libuv would take for the end of the output too early.
    const slave = openSync(forked.pty, constants.O_RDWR | constants.O_NOCTTY);
    this.input = stdin ? new PtyInput(forked.fd) : undefined;

    const onread = { buffer: scratch, callback: (length: number) => onOutput(scratch.subarray(0, length)) };
    const { ReadStream } = process.getBuiltinModule('node:tty');
    this.reader = new ReadStream(forked.fd, { onread } as SocketConstructorOpts);
    this.reader
      .on('error', () => this.input?.close())
      .on('end', () => this.input?.close())
      .resume();

    this.exited = exit.promise.then((code) => {
      this.tree.pid = undefined;
      this.input?.close();
      if (!this.reader.destroyed) this.drain();
      this.reader.destroy();
      closeSync(slave);
      return code;
    });
  }

  resize({ cols, rows }: TerminalSize): void {
    if (!this.reader.destroyed) native().resize(this.master, cols, rows);
  }

  /** While it is paused, a program that writes is held up by the kernel. */
  setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.reader.pause();
    else this.reader.resume();
  }

  private drain(): void {
    try {
      for (let total = 0, length = 1; length > 0 && total < DRAIN_BYTES; total += length) {
        length = readSync(this.master, scratch);
        this.onOutput(scratch.subarray(0, length));
      }
    } catch {
      // EAGAIN: it is empty.
    }
  }
}
