import { openSync, readSync } from 'node:fs';
import type { OutputStream } from '../../../protocol/event-log.ts';
import type { Language } from '../../../protocol/interpreter.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { type Child, startProgram } from '../launcher/child.ts';
import { InputPipe } from '../launcher/input-pipe.ts';
import { OutputPipe, sinkOf } from '../launcher/output-pipe.ts';
import { endTrees, members, signalProcess } from '../launcher/trees.ts';
import type { Env } from '../system/environment.ts';
import { deferred } from '../system/time.ts';
import type { KernelReply, KernelRequest, RunRequest } from './messages.ts';
import { kernelCommand } from './runtimes.ts';

const NEWLINE = 10;
const STDERR_TAIL = 4096;

/** Hears what one cell does. */
export interface Listener {
  output(stream: OutputStream, bytes: Buffer): void;
  result(result: Extract<KernelReply, { type: 'result' }>): void;
  resultTooLarge(): void;
}

export type Outcome = Extract<KernelReply, { type: 'done' }> | { type: 'died'; exitCode: number };

/** The process behind a context. Output that comes between cells is dropped. */
export class Kernel {
  ended = false;
  /** The end of what it wrote to stderr in its start or its last cell, to explain a death. */
  stderr = '';
  private readonly readiness = deferred<'ready' | number>();
  /** Its exit code, if it ends before it is ready for cells. */
  readonly ready = this.readiness.promise;
  private child!: Child;
  private cell: { listener: Listener; settle(outcome: Outcome): void; lastPid: number } | undefined;
  private line: Buffer[] = [];
  private lineBytes = 0;

  static async start(language: Language, cwd: string, env: Env): Promise<Kernel> {
    const requests = await InputPipe.open();
    let replies: OutputPipe | undefined;
    try {
      replies = await OutputPipe.open('stdout');
      const kernel = new Kernel(language, requests);
      replies.sink = sinkOf((_, bytes) => kernel.receive(Buffer.from(bytes)));
      const argv = kernelCommand(language, env, replies.path);
      const output = sinkOf((stream, bytes) => kernel.print(stream, bytes));
      kernel.child = await startProgram({ argv, cwd, env, stdin: false, script: requests.path }, output);
      requests.handOver();
      void kernel.watch(replies);
      return kernel;
    } catch (error) {
      requests.close();
      void replies?.finish();
      throw error;
    }
  }

  private constructor(
    private readonly language: Language,
    private readonly requests: InputPipe,
  ) {}

  /** Resolves once the listener has had all of the cell's output. */
  run(request: RunRequest, listener: Listener): Promise<Outcome> {
    return new Promise((settle) => {
      this.stderr = '';
      this.cell = { listener, settle, lastPid: lastPid() };
      this.send(request);
    });
  }

  /** Asks the cell to stop, and ends the processes that it started. Those of earlier cells run on. */
  interrupt(): void {
    if (!this.cell) return;
    if (this.language === 'python') signalProcess(this.child.pid, 'SIGINT');
    else this.send('interrupt');
    const pids = members([this.child.tree]);
    const [from, to] = [this.cell.lastPid, lastPid()];
    const isNew = (pid: number): boolean => (from <= to ? pid > from && pid <= to : pid > from || pid <= to);
    for (const pid of pids) if (pid !== this.child.pid && isNew(pid)) signalProcess(pid, 'SIGKILL');
  }

  kill(): Promise<void> {
    return endTrees([this.child.tree]);
  }

  private async watch(replies: OutputPipe): Promise<void> {
    const exitCode = await this.child.exited;
    await Promise.all([this.kill(), replies.finish()]);
    this.requests.close();
    this.ended = true;
    this.readiness.resolve(exitCode);
    this.settle({ type: 'died', exitCode });
  }

  private send(request: KernelRequest): void {
    // A kernel that cannot read has died, which `watch` reports.
    this.requests.write(`${JSON.stringify(request)}\n`).catch(() => {});
  }

  private settle(outcome: Outcome): void {
    this.cell?.settle(outcome);
    this.cell = undefined;
  }

  private print(stream: OutputStream, bytes: Buffer): void {
    if (stream === 'stderr') this.stderr = (this.stderr + bytes.subarray(-STDERR_TAIL)).slice(-STDERR_TAIL);
    this.cell?.listener.output(stream, bytes);
  }

  private receive(bytes: Buffer): void {
    // What the kernel printed before it wrote these bytes is in the other pipes by now.
    this.child?.flush?.();
    for (let start = 0; start < bytes.length; ) {
      const newline = bytes.indexOf(NEWLINE, start);
      const end = newline < 0 ? bytes.length : newline + 1;
      this.lineBytes += end - start;
      if (this.lineBytes <= LIMITS.cellResultBytes) this.line.push(bytes.subarray(start, end));
      if (newline >= 0) this.endLine();
      start = end;
    }
  }

  private endLine(): void {
    const { line, lineBytes } = this;
    this.line = [];
    this.lineBytes = 0;
    if (lineBytes > LIMITS.cellResultBytes) return void this.cell?.listener.resultTooLarge();
    try {
      const reply: KernelReply = JSON.parse(Buffer.concat(line).toString());
      if (reply.type === 'ready') this.readiness.resolve('ready');
      else if (reply.type === 'result') this.cell?.listener.result(reply);
      else if (reply.type === 'done') this.settle(reply);
    } catch {
      // A line that an interrupt cut short.
    }
  }
}

let loadFile: number | undefined;
const loadText = Buffer.allocUnsafe(128);

/** Pids are handed out in a circle, so this tells the processes of one cell from older ones. */
function lastPid(): number {
  loadFile ??= openSync('/proc/loadavg', 'r');
  return Number(loadText.toString('latin1', 0, readSync(loadFile, loadText, 0, loadText.length, 0)).split(' ')[4]);
}
