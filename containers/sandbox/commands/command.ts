import type { ExecEvent, ExecRequest, InputRequest } from '../../../protocol/commands.ts';
import type { Signal } from '../../../protocol/common.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { claimProcessSlot } from '../launcher/capacity.ts';
import type { Child } from '../launcher/child.ts';
import { memoryWatch } from '../launcher/out-of-memory.ts';
import type { OutputSink } from '../launcher/output-pipe.ts';
import { endTrees } from '../launcher/trees.ts';
import { EventLog } from '../log/event-log.ts';
import { characterBoundary } from '../log/utf8.ts';
import { gate } from '../server/gate.ts';
import { asSandboxError } from '../server/replies.ts';
import { deferred, Notifier, now } from '../system/time.ts';
import { deliverInput, InputOrder } from './input-order.ts';

/** The start event shows no more of a command, so that it always fits in a reply. */
const SHOWN_CHARACTERS = 256 * 1024;

/** One exec, from its admission to its last event. */
export class Command {
  readonly log = new EventLog<ExecEvent>();
  readonly ending = new Notifier();
  /** Why it is being ended from outside. */
  stopReason: SandboxError | undefined;
  /** A reply has carried its last event. */
  delivered = false;
  private child: Child | undefined;
  private readonly started = deferred();
  private readonly order = new InputOrder();
  private stopping: Promise<void> | undefined;
  private stopSignal: Signal = 'SIGKILL';
  private begun = false;
  private truncated = false;
  private readonly releases: (() => void)[];

  /** A `capped` command keeps only as much output as a whole result may have. */
  constructor(
    readonly id: string,
    private readonly capped: boolean,
    onEnd: (command: Command) => void,
  ) {
    try {
      this.releases = [claimProcessSlot(), gate.hold(), () => onEnd(this)];
    } catch (error) {
      this.log.discard();
      throw error;
    }
  }

  /** Never rejects: whatever goes wrong ends the log. */
  async run(request: ExecRequest, timeoutMs: number, start: (sink: OutputSink) => Promise<Child>): Promise<void> {
    if (this.log.ended) return this.finish();
    this.begun = true;
    const began = performance.now();
    let timer: NodeJS.Timeout | undefined;
    try {
      const { sink, flush } = this.outputSink();
      const diedOfMemory = memoryWatch.begin();
      const child = await start(sink);
      this.child = child;
      const command = (request.command ?? request.argv?.join(' ') ?? '').slice(0, SHOWN_CHARACTERS);
      this.log.append({ type: 'start', command, pid: child.pid, sessionId: request.sessionId, timestamp: now() });
      flush();
      deliverInput(child.input, { data: request.stdin, eof: !request.interactive }).catch(() => {});
      this.started.resolve();
      timer = setTimeout(() => void this.stop(timedOut(timeoutMs)), timeoutMs);
      if (this.stopReason) this.stopping = endTrees([child.tree], this.stopSignal);

      const exitCode = await child.exited;
      if (this.stopping) await this.stopping;
      if (this.stopReason) throw this.stopReason;
      this.log.end({
        type: 'complete',
        exitCode,
        duration: Math.round(performance.now() - began),
        truncated: this.truncated || undefined,
        outOfMemory: diedOfMemory(exitCode) || undefined,
        timestamp: now(),
      });
    } catch (error) {
      this.log.fail(asSandboxError(error, this.id));
    }
    clearTimeout(timer);
    this.finish();
  }

  input(message: InputRequest): Promise<void> {
    if (this.log.ended && message.data) throw this.endedError();
    if (this.log.ended) return Promise.resolve();
    return this.order.apply(message, () => this.started.promise.then(() => deliverInput(this.child?.input, message)));
  }

  /** Ends its whole tree, and then its log with `reason`. One that waits its turn never runs. */
  async stop(reason: SandboxError, signal: Signal = 'SIGKILL'): Promise<void> {
    if (this.log.ended) return;
    this.stopReason ??= reason;
    this.stopSignal = signal;
    if (this.child) this.stopping = endTrees([this.child.tree], signal);
    if (!this.begun) {
      this.log.fail(reason);
      this.finish();
    }
    while (!this.log.ended) await this.ending.next(1000);
  }

  private finish(): void {
    this.child = undefined;
    this.ending.announce();
    this.order.abandon(() => this.endedError());
    for (const release of this.releases.splice(0)) release();
  }

  private endedError(): SandboxError {
    return new SandboxError('PROCESS_ENDED', `Command ${this.id} has ended, so it takes no input.`, {
      context: { commandId: this.id },
    });
  }

  /** Output can overtake the news of the start. It is kept until `flush`, so that the start event is first. */
  private outputSink(): { sink: OutputSink; flush: () => void } {
    const limit = this.capped ? LIMITS.execOutputBytes : Infinity;
    const room = { stdout: limit, stderr: limit };
    let early: Parameters<OutputSink['write']>[] | undefined = [];
    const write: OutputSink['write'] = (stream, bytes) => {
      if (early) return early.push([stream, Buffer.from(bytes)]) > 0;
      const left = room[stream];
      room[stream] = Math.max(0, left - bytes.length);
      if (bytes.length <= left) return this.log.write(stream, bytes);
      this.truncated = true;
      return this.log.write(stream, bytes.subarray(0, characterBoundary(bytes, left)));
    };
    const flush = (): void => {
      const writes = early ?? [];
      early = undefined;
      for (const [stream, bytes] of writes) write(stream, bytes);
    };
    return { sink: { write, onRoom: (resume) => this.log.onRoom(resume) }, flush };
  }
}

export function timedOut(timeoutMs: number): SandboxError {
  return new SandboxError('COMMAND_EXECUTION_ERROR', `Command timeout after ${timeoutMs}ms`, {
    context: { timeout: timeoutMs },
  });
}
