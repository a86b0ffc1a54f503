import { backoffMs } from '../../protocol/backoff.ts';
import { SandboxError } from '../../protocol/errors.ts';
import { pause } from '../streams/abort.ts';

const DELAYS = { firstMs: 50, longestMs: 4000, jitter: 0.5 };

export function isRetryable(error: unknown): error is SandboxError {
  return error instanceof SandboxError && (error.code === 'CONNECTION_FAILED' || error.context.retryable === true);
}

/** Whether the server may have begun the work of a call that ended in this error. */
export function mayBeAdmitted(error: SandboxError): boolean {
  if (error.code === 'CONNECTION_FAILED') return error.context.sent !== false;
  return error.httpStatus >= 500 && error.code !== 'CONTAINER_UNAVAILABLE';
}

/** Paces the repeats of one piece of work, and gives up once its faults have gone on for too long. */
export class Backoff {
  readonly #limitMs: number;
  readonly #signal: AbortSignal | undefined;
  #faults = 0;
  #firstFaultAt = 0;

  constructor(limitMs: number, signal?: AbortSignal) {
    this.#limitMs = limitMs;
    this.#signal = signal;
  }

  /** The work has moved on, so the next fault is a first one. */
  reset(): void {
    this.#faults = 0;
  }

  /** Waits until it is time for a repeat, or throws `error` if there is to be none. */
  async after(error: unknown, limitMs = this.#limitMs): Promise<void> {
    if (!isRetryable(error)) throw error;
    if (this.#faults === 0) this.#firstFaultAt = performance.now();
    const delay = (Number(error.context.retryAfterMs) || 0) + backoffMs(this.#faults++, DELAYS);
    if (performance.now() + delay - this.#firstFaultAt > Math.min(limitMs, this.#limitMs)) throw error;
    await pause(delay, this.#signal);
  }
}
