import type { Role } from '../../../protocol/keys.ts';
import type { ModelFilter, ModelInfo, ModelList, ProviderInfo } from '../../../protocol/models.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { checkThoseDue } from './checks.ts';
import { defaultModelFor } from './choose.ts';
import { availabilityOf } from './health.ts';
import { limitsOn, refusalOf } from './limits.ts';
import { type Model, modelsOf } from './model.ts';
import { readSetup, type Setup } from './setup.ts';

function infoOf(setup: Setup, model: Model, role: Role): ModelInfo {
  const { id, provider, name, description, category, capabilities, pricing, contextWindow, facts } = model;
  const refusal = refusalOf(setup, model, role);
  const rates = limitsOn(setup, model).flatMap(([, limit]) => limit.requestsPerMinute ?? []);
  const latency = setup.latency.get(id);
  return {
    id,
    provider: provider.name,
    name,
    description,
    category,
    capabilities,
    pricing,
    limits: {
      contextWindow,
      maxOutput: facts.maxOutput ?? null,
      rateLimit: rates.length > 0 ? Math.min(...rates) : null,
    },
    performance: { latency: latency ? Math.round(latency.ms) : null },
    availability: {
      ...availabilityOf(setup, provider),
      ...(refusal && { status: 'unavailable', reason: refusal.message, remedy: refusal.suggestion }),
      modelSize: facts.modelSize,
      quantization: facts.quantization,
    },
    connection: provider.kind === 'openrouter' ? 'openrouter' : 'direct',
    isLocal: category === 'local',
    requiresAuth: provider.secret !== undefined,
  };
}

function passes(model: ModelInfo, filter: ModelFilter): boolean {
  const {
    provider = model.provider,
    category = 'all',
    capabilities = [],
    search = '',
    includeUnavailable = true,
  } = filter;
  const text = `${model.id} ${model.name} ${model.description ?? ''}`.toLowerCase();
  return (
    model.provider === provider &&
    (category === 'all' || model.category === category) &&
    capabilities.every((each) => model.capabilities.includes(each)) &&
    search
      .toLowerCase()
      .split(/\s+/)
      .every((word) => text.includes(word)) &&
    (includeUnavailable || model.availability.status !== 'unavailable')
  );
}

export async function listModels(
  platform: Platform,
  { tenant, role }: Caller,
  filter: ModelFilter = {},
): Promise<ModelList> {
  const setup = await readSetup(platform, tenant);
  await checkThoseDue(setup);
  const models = setup.providers.flatMap((provider) => modelsOf(setup, provider));
  const byDefault = defaultModelFor(setup, role);
  if (byDefault && !models.some(({ id }) => id === byDefault.id)) models.unshift(byDefault);
  return {
    models: models.map((model) => infoOf(setup, model, role)).filter((model) => passes(model, filter)),
    defaultModel: byDefault?.id ?? null,
  };
}

export function providerInfos(setup: Setup): ProviderInfo[] {
  return setup.providers.map((provider) => ({
    name: provider.name,
    kind: provider.kind,
    secret: provider.secret ?? null,
    availability: availabilityOf(setup, provider),
  }));
}
