import { setTimeout as delay } from 'node:timers/promises';
import { backoffMs } from '../../../protocol/backoff.ts';
import { hasCode } from '../../../protocol/errors.ts';

const ATTEMPTS = 6;

/** No attempt begins later than this, so a store that never answers costs about a minute. */
const PATIENCE_MS = 45_000;

/** Repeats a transfer that failed. A refusal is repeated too, since a newer signature may have arrived. */
export async function withRetries<Result>(signal: AbortSignal, attempt: () => Promise<Result>): Promise<Result> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let count = 1; ; count++) {
    try {
      return await attempt();
    } catch (error) {
      signal.throwIfAborted();
      const mayPass = hasCode(error, 'TRANSFER_FAILED') && error.context.status !== 404;
      if (!mayPass || count === ATTEMPTS || performance.now() > deadline) throw error;
    }
    await delay(backoffMs(count - 1, { firstMs: 100 }), undefined, { signal });
  }
}
