import * as z from 'zod';
import { hasCode, type SandboxError } from '../../../protocol/errors.ts';
import type { Availability } from '../../../protocol/models.ts';
import { jobType } from '../../platform/queue.ts';
import { iso } from '../../platform/time.ts';
import { markModelsChanged } from '../../tenants/secrets/revision.ts';
import type { Model } from './model.ts';
import type { Provider } from './providers.ts';
import { type Health, type HealthRecord, type LatencyRecord, recordKey } from './records.ts';
import type { Setup } from './setup.ts';

export const announceStatusJob = jobType('announce-status', z.object({ tenant: z.string(), provider: z.string() }));

/** Good news is written no more often than this by each instance. */
const WRITE_EVERY_MS = 15_000;
/** One broken reply may be chance. */
const BROKEN_REPLIES = 3;
const LONGEST_COOLDOWN_MS = 600_000;
const LATEST_LATENCY_WEIGHT = 0.2;
const KEEP_MS = 30 * 86_400_000;

/** Why the provider is being passed over, if it is. */
export function cooldownOf(setup: Setup, provider: Provider): Health['failing'] {
  const failing = setup.health.get(provider.name)?.failing;
  return failing && failing.retryAt > Date.now() ? failing : undefined;
}

export function availabilityOf(setup: Setup, provider: Provider): Availability {
  if (provider.lack) return { status: 'unavailable', lastChecked: null, ...provider.lack };
  const health = setup.health.get(provider.name);
  const lastChecked = health ? iso(health.at) : null;
  if (!health?.failing) return { status: 'available', lastChecked };
  const { reason, remedy, retryAt } = health.failing;
  return { status: 'degraded', lastChecked, reason, remedy, retryAt: iso(retryAt) };
}

/** No reply is lost over a record of health. */
function logged({ platform, tenant }: Setup, write: Promise<unknown>): Promise<unknown> {
  return write.catch((error: unknown) => platform.log.warn("A provider's health was not written", { tenant, error }));
}

/** The last writer wins: each has just heard from the provider. */
async function write(
  setup: Setup,
  { name, fingerprint }: Provider,
  news: Pick<Health, 'failures' | 'failing'>,
): Promise<void> {
  const { platform, tenant } = setup;
  const before = setup.health.get(name);
  const isChange = news.failures > 0 || Boolean(before?.failures);
  const health = { ...news, fingerprint, at: Date.now() };
  setup.health.set(name, health);
  const kind = 'provider-health';
  const discardAt = health.at + KEEP_MS;
  await platform.table.put<HealthRecord>({
    ...recordKey(tenant, kind, name),
    kind,
    provider: name,
    ...health,
    discardAt,
  });
  if (isChange) await markModelsChanged(platform, tenant);
  if (Boolean(news.failing) !== Boolean(before?.failing))
    await platform.queue.send(announceStatusJob({ tenant, provider: name }));
}

export async function noteSuccess(setup: Setup, provider: Provider, always = false): Promise<void> {
  const known = setup.health.get(provider.name);
  if (!always && known?.failures === 0 && Date.now() - known.at < WRITE_EVERY_MS) return;
  await logged(setup, write(setup, provider, { failures: 0 }));
}

/** A request that the provider refuses for what it holds says nothing of its health. */
export async function noteFailure(
  setup: Setup,
  provider: Provider,
  error: SandboxError,
  inMidReply = false,
): Promise<void> {
  if (hasCode(error, 'CONTEXT_WINDOW_EXCEEDED', 'MODEL_NOT_FOUND', 'PROVIDER_REFUSED')) return;
  const { code, message: reason, suggestion: remedy, context } = error;
  const failures = (setup.health.get(provider.name)?.failures ?? 0) + 1;
  const waitMs = Math.max(setup.settings.cooldownMs, Math.min(Number(context.retryAfterMs) || 0, LONGEST_COOLDOWN_MS));
  const isFailing = !inMidReply || failures >= BROKEN_REPLIES;
  const failing = isFailing ? { code, reason, remedy, retryAt: Date.now() + waitMs } : undefined;
  await logged(setup, write(setup, provider, { failures, failing }));
}

export async function noteLatency(setup: Setup, { id: model }: Model, latestMs: number): Promise<void> {
  const known = setup.latency.get(model);
  const ms = known ? known.ms + (latestMs - known.ms) * LATEST_LATENCY_WEIGHT : latestMs;
  const isWritten = known && Date.now() - known.at < WRITE_EVERY_MS;
  const at = isWritten ? known.at : Date.now();
  setup.latency.set(model, { ms, at });
  if (isWritten) return;
  const kind = 'model-latency';
  const key = recordKey(setup.tenant, kind, model);
  await logged(
    setup,
    setup.platform.table.put<LatencyRecord>({ ...key, kind, model, ms, at, discardAt: at + KEEP_MS }),
  );
}
