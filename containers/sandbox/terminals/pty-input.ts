import { writeSync } from 'node:fs';
import { backoffMs } from '../../../protocol/backoff.ts';
import { inputClosed } from '../launcher/input-pipe.ts';
import { attempt } from '../system/attempt.ts';
import { type Deferred, deferred } from '../system/time.ts';

const NEWLINE = 0x0a;
const END_OF_FILE = '\x04';
const RETRIES = { firstMs: 1, longestMs: 50 };

/** Types into a terminal without ever blocking. Node cannot wait for room in one, so a full one is tried again. */
export class PtyInput {
  private readonly queue: { bytes: Buffer; written: Deferred<void> }[] = [];
  private retry: NodeJS.Timeout | undefined;
  private waits = 0;
  private inLine = false;
  private closed = false;

  constructor(private readonly fd: number) {}

  /** Resolves when the terminal has taken all of it. */
  async write(data: Uint8Array | string): Promise<void> {
    return this.type(data);
  }

  /** The same, but there is no promise if it takes all at once. */
  type(data: Uint8Array | string): void | Promise<void> {
    if (this.closed) throw inputClosed();
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    const taken = this.queue.length === 0 ? (attempt(() => writeSync(this.fd, bytes)) ?? 0) : 0;
    this.inLine = bytes[bytes.length - 1] !== NEWLINE;
    if (taken === bytes.length) return;
    const entry = { bytes: Buffer.from(bytes.subarray(taken)), written: deferred() };
    if (this.queue.push(entry) === 1) this.flush();
    return entry.written.promise;
  }

  /** A terminal's input cannot be closed, so this types Ctrl-D. The first one only hands over an unfinished line. */
  end(): void {
    this.write(END_OF_FILE.repeat(this.inLine ? 2 : 1)).catch(() => {});
    this.inLine = false;
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.retry);
    for (const { written } of this.queue.splice(0)) written.reject(inputClosed());
  }

  private flush(): void {
    try {
      for (let entry = this.queue[0]; entry; entry = this.queue[0]) {
        entry.bytes = entry.bytes.subarray(writeSync(this.fd, entry.bytes));
        this.waits = 0;
        if (entry.bytes.length === 0) this.queue.shift()?.written.resolve();
      }
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') this.close();
      else this.retry = setTimeout(() => this.flush(), backoffMs(this.waits++, RETRIES));
    }
  }
}
