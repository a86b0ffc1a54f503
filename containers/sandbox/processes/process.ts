import type { InputRequest } from '../../../protocol/commands.ts';
import type { Signal } from '../../../protocol/common.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { ProcessInfo } from '../../../protocol/processes.ts';
import { timedOut } from '../commands/command.ts';
import { deliverInput, InputOrder } from '../commands/input-order.ts';
import type { Child } from '../launcher/child.ts';
import { memoryWatch } from '../launcher/out-of-memory.ts';
import { endTrees, type ProcessTree, signalTrees } from '../launcher/trees.ts';
import { EventLog } from '../log/event-log.ts';
import { asSandboxError } from '../server/replies.ts';
import { deferred, Notifier, now } from '../system/time.ts';

const ENDING_SIGNALS: Signal[] = ['SIGKILL', 'SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT'];

/** Starts the child, over pipes or a terminal, with its output going to `process.log`. */
export type Starter = (process: Process) => Promise<Child>;

/** A background process: its record, its log and its input. */
export class Process {
  /** Whoever serves the events adds the process's id to each. */
  readonly log = new EventLog<{ type: 'exit'; exitCode: number; timestamp: string }>();
  readonly order = new InputOrder();
  readonly ending = new Notifier();
  private child: Child | undefined;
  private readonly launched = deferred();
  private readonly finished = deferred();
  private killed = false;
  private signalled = false;
  private failure: SandboxError | undefined;

  constructor(readonly info: ProcessInfo) {}

  get ended(): boolean {
    return this.info.endTime !== undefined;
  }

  /** Resolves when the record and the log are complete. */
  get done(): Promise<void> {
    return this.finished.promise;
  }

  /** Resolves when the child runs. */
  async start(starter: Starter, timeoutMs?: number): Promise<void> {
    const diedOfMemory = memoryWatch.begin();
    try {
      this.child = await starter(this);
    } catch (error) {
      this.failure = asSandboxError(error);
      this.finish({ status: 'error' });
      throw this.failure;
    } finally {
      this.launched.resolve();
    }
    Object.assign(this.info, { pid: this.child.pid, status: 'running' });
    const expire = (ms: number): void => {
      this.failure = timedOut(ms);
      void Process.kill([this]);
    };
    const timer = timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs, timeoutMs);
    void this.child.exited.then((exitCode) => {
      clearTimeout(timer);
      const outOfMemory = (!this.killed && diedOfMemory(exitCode)) || undefined;
      // A program may take a signal such as SIGHUP as a mere request, so only a death by it counts.
      const killed = this.killed || outOfMemory || (this.signalled && exitCode > 128);
      const status = killed ? 'killed' : exitCode === 0 ? 'completed' : 'failed';
      this.finish({ status, exitCode, outOfMemory });
    });
  }

  async input(message: InputRequest): Promise<void> {
    await this.launched.promise;
    if (this.ended) throw this.endedError();
    await this.order.apply(message, () => deliverInput(this.child?.input, message));
  }

  /** Sends the signal to its tree, which may outlive it, and nothing after that. */
  async signal(signal: Signal): Promise<void> {
    await this.launched.promise;
    this.killed ||= signal === 'SIGTERM' || signal === 'SIGKILL';
    this.signalled = true;
    signalTrees(this.trees(), signal);
  }

  /** After a signal that ends processes, SIGKILL follows, and this waits until their trees are gone. */
  static async kill(processes: Process[], signal: Signal = 'SIGKILL'): Promise<void> {
    await Promise.all(processes.map((process) => process.launched.promise));
    const trees = processes.flatMap((process) => process.trees());
    if (!ENDING_SIGNALS.includes(signal)) return void signalTrees(trees, signal);
    for (const process of processes) process.killed = true;
    await endTrees(trees, signal);
    await Promise.all(processes.map((process) => process.done));
  }

  endedError(): SandboxError {
    return new SandboxError('PROCESS_ENDED', `Process ${this.info.id} has ended.`, {
      context: { processId: this.info.id, exitCode: this.info.exitCode },
    });
  }

  private trees(): ProcessTree[] {
    return this.child ? [this.child.tree] : [];
  }

  private finish(outcome: Pick<ProcessInfo, 'status' | 'exitCode' | 'outOfMemory'>): void {
    const endTime = now();
    Object.assign(this.info, outcome, { endTime });
    if (this.failure) this.log.fail(this.failure);
    else this.log.end({ type: 'exit', exitCode: outcome.exitCode ?? 0, timestamp: endTime });
    this.order.abandon(() => this.endedError());
    this.ending.announce();
    this.finished.resolve();
  }
}
