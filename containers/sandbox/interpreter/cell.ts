import type { SandboxError } from '../../../protocol/errors.ts';
import type { OutputStream } from '../../../protocol/event-log.ts';
import type { CellError, CellEvent, CellRequest } from '../../../protocol/interpreter.ts';
import { DEFAULTS, formatBytes, KiB, LIMITS } from '../../../protocol/limits.ts';
import { claimProcessSlot } from '../launcher/capacity.ts';
import { memoryWatch } from '../launcher/out-of-memory.ts';
import { EventLog } from '../log/event-log.ts';
import { characterBoundary } from '../log/utf8.ts';
import { gate } from '../server/gate.ts';
import { Notifier } from '../system/time.ts';
import { deathOf, type Fault, restartNotice } from './faults.ts';
import type { Kernel, Listener } from './kernel.ts';
import type { RunRequest } from './messages.ts';

/** An interrupt can be missed or caught, so it is repeated. After the last, the kernel is killed. */
const INTERRUPT_EVERY_MS = 500;
const INTERRUPTS = 4;

/** Even with every character escaped, a part fits in one reply of the serverless door. */
const PART_CHARACTERS = 256 * KiB;

/** So that endless small results soon reach the limit too. */
const LEAST_RESULT_BYTES = 1 * KiB;

/** One piece of code, from its admission to its last event. */
export class Cell implements Listener {
  readonly log: EventLog<CellEvent>;
  readonly ending = new Notifier();
  /** A reply has carried its last event. */
  delivered = false;
  /** What the code threw, for the activity log. */
  raised: string | undefined;
  private kernel: Kernel | undefined;
  private stopReason: Fault | undefined;
  private timer: NodeJS.Timeout | undefined;
  private outputRoom: number = LIMITS.cellOutputBytes;
  private resultRoom: number = LIMITS.cellResultBytes;
  private readonly releases: (() => void)[];

  constructor(
    readonly id: string,
    /** Undefined once it has run, since an ended cell is kept for a while. */
    public request: CellRequest | undefined,
    onEnd: (cell: Cell) => void,
  ) {
    this.releases = [claimProcessSlot(), gate.hold(), () => onEnd(this)];
    this.log = new EventLog({ capacity: Infinity });
  }

  async run(kernel: Kernel, request: RunRequest, restarted: boolean): Promise<void> {
    const timeoutMs = this.request?.timeout ?? DEFAULTS.commandTimeoutMs;
    const running = kernel.run(request, this);
    const diedOfMemory = memoryWatch.begin();
    this.kernel = kernel;
    this.timer = setTimeout(() => this.stop('TimeoutError', `The cell timed out after ${timeoutMs} ms.`), timeoutMs);

    const outcome = await running;
    const { stopReason } = this;
    let error: CellError | undefined;
    if (outcome.type === 'died') {
      const death = deathOf(outcome.exitCode, diedOfMemory(outcome.exitCode), kernel.stderr);
      error = restartNotice(stopReason ? { ...stopReason, message: `${stopReason.message} It did not stop.` } : death);
    } else error = stopReason ? { traceback: [], ...outcome.error, ...stopReason } : outcome.error;
    this.raised = error && `${error.name}: ${error.message}`.slice(0, LIMITS.activityTextLength);
    if (error) this.append({ ...error, type: 'exception' });
    const contextRestarted = restarted || outcome.type === 'died' || undefined;
    this.log.end({ type: 'complete', executionCount: request.count, contextRestarted });
    this.finish();
  }

  /** One that waits its turn never runs. */
  async abort(reason: SandboxError): Promise<void> {
    if (this.kernel) this.stop('AbortError', reason.message);
    else this.fail(reason);
    while (!this.log.ended) await this.ending.next(1000);
  }

  fail(error: SandboxError): void {
    this.log.fail(error);
    this.finish();
  }

  output(stream: OutputStream, bytes: Buffer): void {
    const room = this.outputRoom;
    this.outputRoom = Math.max(0, room - bytes.length);
    this.log.write(stream, bytes.length <= room ? bytes : bytes.subarray(0, characterBoundary(bytes, room)));
    if (bytes.length > room) this.overLimit('output', LIMITS.cellOutputBytes);
  }

  result(result: CellEvent): void {
    const json = JSON.stringify(result);
    this.resultRoom -= Math.max(Buffer.byteLength(json), LEAST_RESULT_BYTES);
    if (this.resultRoom < 0) this.resultTooLarge();
    else this.append(result, json);
  }

  resultTooLarge(): void {
    this.overLimit('results', LIMITS.cellResultBytes);
  }

  private overLimit(what: string, bytes: number): void {
    const message = `The cell was stopped: its ${what} passed the limit of ${formatBytes(bytes)}. Write to a file instead.`;
    this.stop('OutputLimitError', message);
  }

  private append(event: CellEvent, json = JSON.stringify(event)): void {
    if (json.length <= PART_CHARACTERS) return void this.log.append(event);
    for (let start = 0; start < json.length; start += PART_CHARACTERS) {
      const end = start + PART_CHARACTERS;
      this.log.append({ type: 'part', json: json.slice(start, end), last: end >= json.length });
    }
  }

  private stop(name: string, message: string): void {
    if (this.stopReason) return;
    this.stopReason = { name, message };
    clearTimeout(this.timer);
    const insist = (left: number): void => {
      if (left === 0) return void this.kernel?.kill();
      this.kernel?.interrupt();
      this.timer = setTimeout(insist, INTERRUPT_EVERY_MS, left - 1);
    };
    insist(INTERRUPTS);
  }

  private finish(): void {
    clearTimeout(this.timer);
    this.kernel = undefined;
    this.request = undefined;
    this.ending.announce();
    for (const release of this.releases.splice(0)) release();
  }
}
