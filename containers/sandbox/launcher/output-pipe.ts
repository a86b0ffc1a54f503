import { closeSync, readSync, statSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import type { OutputStream } from '../../../protocol/event-log.ts';
import { KiB, MiB } from '../../../protocol/limits.ts';
import { attempt } from '../system/attempt.ts';
import { deferred, within } from '../system/time.ts';
import { type Fifo, openWriter, recycleFifo, takeFifo } from './fifos.ts';

/** Where output goes. An event log is one. */
export interface OutputSink {
  /** The bytes are only lent. False asks for a pause. */
  write(stream: OutputStream, bytes: Buffer): boolean;
  onRoom(resume: () => void): void;
}

/** A sink that never asks for a pause, for output that something else bounds. */
export function sinkOf(take: (stream: OutputStream, bytes: Buffer) => void): OutputSink {
  return {
    write(stream, bytes) {
      take(stream, bytes);
      return true;
    },
    onRoom: (resume) => resume(),
  };
}

/** The most that a user can make a pipe hold. */
const PIPE_BYTES = 1 * MiB;

/** How long output may trail the exit, as that of `> >(tee log)` does. */
const TRAILING_MS = 100;

const scratch = Buffer.allocUnsafe(64 * KiB);

/** Setting a pipe up costs more than a short command does, so those that every writer has left are used again. */
const SPARE_PIPES = 8;
const spare: OutputPipe[] = [];

/** Carries one stream of a child's output. It is a FIFO because /dev/stderr cannot be opened on a socket. */
export class OutputPipe {
  readonly path: string;
  sink: OutputSink | undefined;
  private stream: OutputStream = 'stdout';
  private readonly socket: Socket;
  private readonly closed = deferred();
  /** The daemon's own writing end, which keeps the socket from ending with a child. */
  private keeper: number | undefined;

  static async open(stream: OutputStream): Promise<OutputPipe> {
    let pipe = spare.pop();
    for (; pipe && !pipe.isSound(); pipe = spare.pop()) pipe.socket.destroy();
    pipe ??= new OutputPipe(await takeFifo());
    pipe.stream = stream;
    return pipe;
  }

  private constructor(private readonly fifo: Fifo) {
    this.path = fifo.path;
    this.keeper = attempt(() => openWriter(fifo.path));
    const onread = { buffer: scratch, callback: (length: number) => this.deliver(length) };
    this.socket = new Socket({ fd: fifo.fd, readable: true, writable: false, onread } as SocketConstructorOpts);
    this.socket.on('error', () => {}).resume();
    this.socket.on('close', () => {
      this.letGo();
      this.closed.resolve();
    });
  }

  /**
   * Hands over all that was written before the child ended. A background process may keep the pipe: what it
   * writes later is read and dropped, so that it neither blocks nor dies. Call it once, and then forget the pipe.
   */
  async finish(): Promise<void> {
    this.letGo();
    const abandoned = this.drain() || (await within(TRAILING_MS, this.closed.promise).then(() => this.drain()));
    this.sink = undefined;
    this.socket.resume();
    if (abandoned && spare.length < SPARE_PIPES && this.isSound()) this.keeper = attempt(() => openWriter(this.path));
    if (this.keeper !== undefined) return void spare.push(this);
    if (abandoned) setImmediate(() => this.socket.destroy());
    void this.closed.promise.then(() => recycleFifo(this.path));
  }

  private letGo(): void {
    if (this.keeper !== undefined) closeSync(this.keeper);
    this.keeper = undefined;
  }

  /** User code may have removed or replaced its FIFO. */
  private isSound(): boolean {
    return this.socket.readable && attempt(() => statSync(this.path).ino) === this.fifo.inode;
  }

  private deliver(length: number): boolean {
    if (!this.sink || this.sink.write(this.stream, scratch.subarray(0, length))) return true;
    queueMicrotask(() => this.sink?.onRoom(() => this.socket.resume()));
    return false;
  }

  /** Reads what the pipe holds, and tells whether every writer has gone. */
  drain(): boolean {
    if (this.socket.destroyed) return true;
    for (let total = 0; total <= PIPE_BYTES; ) {
      const length = attempt(() => readSync(this.fifo.fd, scratch, 0, scratch.length, null));
      // With EAGAIN it is empty, and still has a writer.
      if (!length) return length === 0;
      this.sink?.write(this.stream, scratch.subarray(0, length));
      total += length;
    }
    return false;
  }
}

/** A child's stdout and stderr. */
export class Outputs {
  private finishing: Promise<unknown> | undefined;

  static async open(): Promise<Outputs> {
    const stdout = await OutputPipe.open('stdout');
    try {
      return new Outputs(stdout, await OutputPipe.open('stderr'));
    } catch (error) {
      void stdout.finish();
      throw error;
    }
  }

  private constructor(
    readonly stdout: OutputPipe,
    readonly stderr: OutputPipe,
  ) {}

  sendTo(sink: OutputSink): void {
    this.stdout.sink = sink;
    this.stderr.sink = sink;
  }

  flush(): void {
    if (this.finishing) return;
    this.stdout.drain();
    this.stderr.drain();
  }

  /** From here on the pipes may be another child's. */
  async finish(): Promise<void> {
    this.finishing ??= Promise.all([this.stdout.finish(), this.stderr.finish()]);
    await this.finishing;
  }
}
