import { closeSync, readSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { backoffMs } from '../../../protocol/backoff.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { attempt } from '../system/attempt.ts';
import { type Fifo, openWriter, recycleFifo, removeFifo, takeFifo } from './fifos.ts';

export function inputClosed(): SandboxError {
  return new SandboxError('INPUT_CLOSED', 'The process takes no more input: its stdin is closed.', {
    suggestion: 'Start it with interactive: true, and send end-of-file last.',
  });
}

/** Carries bytes to a child. The daemon also holds the reading end, until the child has opened its own. */
export class InputPipe {
  readonly path: string;
  private reader: number | undefined;
  /** The writing end, while everything has fitted into the pipe at once. */
  private writer: number | undefined;
  /** Takes the writing end over when there is something to wait for. */
  private socket: Socket | undefined;
  private knocking: NodeJS.Timeout | undefined;
  private closed = false;

  static async open(): Promise<InputPipe> {
    return new InputPipe(await takeFifo());
  }

  private constructor({ path, fd }: Fifo) {
    this.path = path;
    this.reader = fd;
    this.writer = openWriter(path);
  }

  /** Resolves when the pipe has taken all of it, which waits for the child to read. */
  write(data: Uint8Array | string): Promise<void> {
    const rest = this.offer(typeof data === 'string' ? Buffer.from(data) : data);
    if (!rest) return Promise.resolve();
    return new Promise((resolve, reject) => {
      if (!this.socket?.writable) return reject(inputClosed());
      this.socket.write(rest, (error) => (error ? reject(inputClosed()) : resolve()));
    });
  }

  /** Writes, and sends end-of-file, to a child that has the pipe open already. */
  writeLast(text: string): void {
    const rest = this.offer(Buffer.from(text));
    const { socket } = this;
    if (!rest || !socket) return void this.closeWriter();
    socket.write(rest, () => socket.destroy());
    if (socket.writableLength === 0) socket.destroy();
    else socket.end();
  }

  /** Sends end-of-file after what has been written. */
  end(): void {
    if (this.writer === undefined && !this.socket?.writable) return;
    this.writeLast('');
    this.keepKnocking(0);
  }

  /** From now on a write fails if the child has closed its end. */
  handOver(): void {
    if (this.reader !== undefined) closeSync(this.reader);
    this.reader = undefined;
  }

  /** Whether a child that has ended left some of it unread. Only before `handOver`. */
  hasUnread(): boolean {
    const { reader } = this;
    if (reader === undefined) return false;
    return (attempt(() => readSync(reader, Buffer.alloc(1))) ?? this.socket?.writableLength ?? 0) > 0;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.knocking);
    this.handOver();
    this.closeWriter();
    this.socket?.destroy();
    setImmediate(() => (this.knock() ? removeFifo(this.path) : recycleFifo(this.path)));
  }

  /** Writes what the pipe takes at once, and gives whatever is left for the socket. */
  private offer(bytes: Uint8Array): Uint8Array | undefined {
    const fd = this.writer;
    if (fd === undefined) return bytes;
    const written = attempt(() => writeSync(fd, bytes)) ?? 0;
    if (written === bytes.length) return undefined;
    this.writer = undefined;
    this.socket = new Socket({ fd, readable: false, writable: true }).on('error', () => {});
    return bytes.subarray(written);
  }

  private closeWriter(): void {
    if (this.writer !== undefined) closeSync(this.writer);
    this.writer = undefined;
  }

  /** Opening a FIFO, as `cat /dev/stdin` does, waits for a writer. A short visit from one lets it through. */
  private keepKnocking(knocks: number): void {
    const pauseMs = backoffMs(knocks, { firstMs: 1, longestMs: 200 });
    this.knocking = setTimeout(() => {
      this.knock();
      this.keepKnocking(knocks + 1);
    }, pauseMs);
  }

  /** Tells whether a reader is left. */
  private knock(): boolean {
    const fd = attempt(() => openWriter(this.path));
    if (fd !== undefined) closeSync(fd);
    return fd !== undefined;
  }
}
