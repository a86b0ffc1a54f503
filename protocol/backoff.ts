export interface Schedule {
  firstMs: number;
  longestMs?: number;
  /** Each delay is this many times the one before. By default, twice. */
  growth?: number;
  /** Up to this share of a delay is taken off at random, so that those who failed together do not return together. */
  jitter?: number;
}

/** How long to wait before the next try, after `waits` earlier waits. */
export function backoffMs(waits: number, { firstMs, longestMs = Infinity, growth = 2, jitter = 0 }: Schedule): number {
  return Math.min(firstMs * growth ** waits, longestMs) * (1 - jitter * Math.random());
}
