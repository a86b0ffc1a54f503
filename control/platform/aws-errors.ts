const THROTTLED = /Throttl|ProvisionedThroughputExceeded|RequestLimitExceeded|TooManyRequests|SlowDown/;
const NETWORK_CODES = [
  'ECONNRESET',
  'ECONNREFUSED',
  'EPIPE',
  'ETIMEDOUT',
  'EAI_AGAIN',
  'ENOTFOUND',
  'EHOSTUNREACH',
  'ENETUNREACH',
];

export function isNamed(error: unknown, name: string): boolean {
  return error instanceof Error && error.name === name;
}

/** `undefined` if the call fails with the error of this name. */
export function unlessNamed<Result>(name: string, call: Promise<Result>): Promise<Result | undefined> {
  return call.catch((error: unknown) => (isNamed(error, name) ? undefined : Promise.reject(error)));
}

function statusOf(error: Error): number {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode ?? 0;
}

/** Services that speak REST say so by the status, under names of their own. */
export function isThrottled(error: unknown): boolean {
  return error instanceof Error && (THROTTLED.test(error.name) || statusOf(error) === 429);
}

/** Whether an AWS call failed in a way that a later one may not. The client has already retried it. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return (
    isThrottled(error) ||
    ['TimeoutError', 'RequestTimeout'].includes(error.name) ||
    // The request's time ran out.
    (error.name === 'AbortError' && '$metadata' in error) ||
    NETWORK_CODES.includes((error as NodeJS.ErrnoException).code ?? '') ||
    statusOf(error) >= 500
  );
}
