// A tenant's rate limit holds across all instances of the API, but a write to the table for every request would be slow
// and costly. So time is cut into periods, each with a counter in the table, and an instance leases a block of requests
// by adding to that counter. It gets as much of the block as is within the limit, and admits those requests from
// memory. Blocks grow with the instance's traffic. What an instance has not used when the period ends, or when it dies,
// is not given back: a tenant may be refused a little early, but never gets more than its limit in a period.

import { LRUCache } from 'lru-cache';
import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';

const PERIOD_SECONDS = 5;

/** A lease is never more than this share of a period's requests, so that idle instances strand few of them. */
const LARGEST_LEASE = 1 / 20;

/** The requests of one tenant that this instance may still admit in one period. */
interface Lease {
  period: number;
  left: number;
  used: number;
  /** What the instance used in the period before. */
  expected: number;
  exhausted: boolean;
  renewal?: Promise<void>;
}

const leases = (): LRUCache<string, Lease> => new LRUCache({ max: 10_000 });

/** Counts a request against its tenant's rate. */
export async function admitRequest(platform: Platform, tenant: string): Promise<void> {
  const period = Math.floor(Date.now() / 1000 / PERIOD_SECONDS);
  let lease = platform.remember(leases).get(tenant);
  if (lease?.period !== period) {
    lease = { period, left: 0, used: 0, expected: lease?.period === period - 1 ? lease.used : 0, exhausted: false };
    platform.remember(leases).set(tenant, lease);
  }
  while (lease.left === 0) {
    if (lease.exhausted) throw rateLimited(platform, tenant, period);
    lease.renewal ??= renew(platform, tenant, lease);
    await lease.renewal;
  }
  lease.left--;
  lease.used++;
}

async function renew({ settings, table }: Platform, tenant: string, lease: Lease): Promise<void> {
  const allowed = settings.requestsPerSecond * PERIOD_SECONDS;
  const size = Math.ceil(Math.min(allowed * LARGEST_LEASE, Math.max(8, lease.used, lease.expected)));
  try {
    const total = await table.count({ pk: `rate#${tenant}`, sk: 'rate' }, lease.period, size);
    lease.left += Math.max(0, Math.min(size, allowed - (total - size)));
    lease.exhausted = total >= allowed;
  } finally {
    lease.renewal = undefined;
  }
}

function rateLimited({ settings }: Platform, tenant: string, period: number): SandboxError {
  const limit = settings.requestsPerSecond;
  const retryAfterMs = Math.max(0, (period + 1) * PERIOD_SECONDS * 1000 - Date.now());
  return new SandboxError('RATE_LIMITED', `The tenant "${tenant}" is over its limit of ${limit} requests a second.`, {
    context: { limit, retryable: true, retryAfterMs },
    suggestion: "Slow down, or raise the deployment's requestsPerSecond.",
  });
}
