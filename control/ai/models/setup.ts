import { LRUCache } from 'lru-cache';
import { DEFAULTS } from '../../../protocol/limits.ts';
import type { ModelSettings } from '../../../protocol/models.ts';
import type { BudgetSettings } from '../../../protocol/spending.ts';
import { cached } from '../../platform/cached.ts';
import type { Platform } from '../../platform/platform.ts';
import { together } from '../../platform/together.ts';
import { readRevision } from '../../tenants/secrets/revision.ts';
import { readSecrets } from '../../tenants/secrets/store.ts';
import { loadPrices, type PriceData } from '../spending/prices.ts';
import { type Provider, providersOf } from './providers.ts';
import { type DiscoveredModels, type Health, type Latency, type ModelRecord, modelsPartition } from './records.ts';

/** It matters only if a handler died between a change and the mark of it. */
const CACHE_MS = 30_000;

/** All that decides a tenant's calls. The maps are by provider, but `latency`, which is by model. */
export interface Setup {
  platform: Platform;
  tenant: string;
  settings: ModelSettings;
  budget?: BudgetSettings;
  providers: Provider[];
  health: Map<string, Health>;
  found: Map<string, DiscoveredModels>;
  latency: Map<string, Latency>;
  prices: PriceData;
}

export function withDefaults(settings: Partial<ModelSettings> = {}): ModelSettings {
  return { defaultModel: null, fallback: null, providers: {}, limits: {}, ...DEFAULTS.modelWaits, ...settings };
}

const setups = (): LRUCache<string, Promise<Setup>> => new LRUCache({ max: 200, ttl: CACHE_MS });

/** It costs one small read, unless that has just been made, and yet a change made anywhere holds from the next call on. */
export async function currentSetup(platform: Platform, tenant: string, justRead?: string): Promise<Setup> {
  const revision = justRead ?? (await readRevision(platform, tenant));
  return cached(platform.remember(setups), `${tenant}/${revision}`, () => readSetup(platform, tenant));
}

/** With the latest times and latencies too, which change no revision. */
export async function readSetup(platform: Platform, tenant: string): Promise<Setup> {
  const [records, secrets, prices] = await together([
    platform.table.all<ModelRecord>(modelsPartition(tenant)),
    readSecrets(platform, tenant),
    loadPrices(),
  ]);
  const settings = withDefaults(records.find((record) => record.kind === 'model-settings')?.settings);
  const providers = providersOf(platform, settings, new Map(Object.entries(secrets)));
  const [health, found, latency] = [new Map(), new Map(), new Map()];
  const setup: Setup = { platform, tenant, settings, providers, prices, health, found, latency };
  const named = (name: string): Provider | undefined => providers.find((each) => each.name === name);
  for (const record of records) {
    if (record.kind === 'budget') setup.budget = record.budget;
    else if (record.kind === 'model-latency') setup.latency.set(record.model, record);
    else if (record.kind === 'provider-health' && named(record.provider)?.fingerprint === record.fingerprint)
      setup.health.set(record.provider, record);
    else if (record.kind === 'found-models' && named(record.provider)?.url === record.url)
      setup.found.set(record.provider, record);
  }
  return setup;
}
