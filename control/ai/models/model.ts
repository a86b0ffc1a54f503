import type { Provider as PriceList } from '@pydantic/genai-prices';
import type { ModelCapability, ModelInfo } from '../../../protocol/models.ts';
import { declaredTariff, NO_TOKENS, type PriceOf, rateOf, tariffOf } from '../spending/prices.ts';
import { KINDS } from './catalogue.ts';
import { listsItsModels, type Provider } from './providers.ts';
import type { DiscoveredModel, DiscoveredModels } from './records.ts';
import type { Setup } from './setup.ts';

/** In dollars for a million tokens of output. */
const PREMIUM_FROM = 20;
const LONG_CONTEXT_FROM = 1_000_000;

export interface Model
  extends Pick<ModelInfo, 'id' | 'name' | 'description' | 'category' | 'capabilities' | 'pricing'> {
  provider: Provider;
  /** As the provider calls it, with what is known of it. */
  facts: DiscoveredModel;
  /** Its id in the price data. A limit on that holds for each dated version and alias too. */
  family: string;
  contextWindow: number | null;
  tariff: PriceOf;
}

function priceListOf({ prices }: Setup, { kind, url }: Provider): PriceList | undefined {
  const providerId = KINDS[kind].pricedAs;
  if (providerId) return prices.findProvider({ providerId });
  return kind === 'ollama' ? undefined : prices.findProvider({ providerApiUrl: url });
}

function describe(setup: Setup, provider: Provider, facts: DiscoveredModel): Model {
  const isLocal = provider.kind === 'ollama';
  const listed = tariffOf(setup.prices, priceListOf(setup, provider), facts.id);
  const known = listed(NO_TOKENS);
  const own = facts.inputCost !== undefined ? facts : isLocal && { ...facts, inputCost: 0, outputCost: 0 };
  const tariff = own ? declaredTariff(setup.prices, own) : listed;
  const rates = (own ? tariff(NO_TOKENS) : known)?.model_price;
  // The price data gives a free model no rates at all.
  const rate = (name: string): number | null => rateOf(rates, name) ?? (rates ? 0 : null);
  const contextWindow = facts.contextWindow ?? known?.model.context_window ?? null;
  const capabilities = new Set<ModelCapability>(['chat', ...(facts.capabilities ?? [])]);
  if ((contextWindow ?? 0) >= LONG_CONTEXT_FROM) capabilities.add('long-context');
  return {
    id: `${provider.name}/${facts.id}`,
    family: `${provider.name}/${known?.model.id ?? facts.id}`,
    name: known?.model.name ?? facts.id,
    description: known?.model.description ?? null,
    category: isLocal ? 'local' : (rate('output_mtok') ?? 0) >= PREMIUM_FROM ? 'premium' : 'standard',
    capabilities: [...capabilities],
    pricing: {
      inputCost: rate('input_mtok'),
      outputCost: rate('output_mtok'),
      cachedInputCost: rateOf(rates, 'cache_read_mtok'),
      currency: 'USD',
    },
    provider,
    facts,
    contextWindow,
    tariff,
  };
}

/** The admin's figures go over ours and the server's. Ollama has only what is installed, whatever is declared. */
function factsOf(setup: Setup, provider: Provider): DiscoveredModel[] {
  const known = [...KINDS[provider.kind].models, ...(setup.found.get(provider.name)?.models ?? [])];
  const facts = new Map(known.map((model) => [model.id, model]));
  for (const declared of provider.declared) {
    const base = known.find(({ id }) => isNamed(id, declared.id));
    if (base) facts.set(base.id, { ...base, ...declared, id: base.id });
    else if (provider.kind !== 'ollama') facts.set(declared.id, declared);
  }
  return [...facts.values()];
}

/** Ollama adds the tag that people leave out. */
function isNamed(id: string, name: string): boolean {
  return [name, `${name}:latest`].some((each) => each.toLowerCase() === id.toLowerCase());
}

/** A provider lives as long as its setup, so each list is priced once, and not before every first token. */
const described = new WeakMap<Provider, { found?: DiscoveredModels; models: readonly Model[] }>();

export function modelsOf(setup: Setup, provider: Provider): readonly Model[] {
  const [known, found] = [described.get(provider), setup.found.get(provider.name)];
  if (known && known.found === found) return known.models;
  const models = factsOf(setup, provider).map((facts) => describe(setup, provider, facts));
  described.set(provider, { found, models });
  return models;
}

/** A listed model of the provider, or one that the price data knows it to have. */
function modelOf(setup: Setup, provider: Provider, name: string): Model | undefined {
  const listed = modelsOf(setup, provider).find(({ facts }) => isNamed(facts.id, name));
  if (listed) return listed;
  // The name goes into the path of some providers' requests.
  if (listsItsModels(provider) || name.includes('..')) return undefined;
  const unlisted = describe(setup, provider, { id: name });
  return unlisted.pricing.inputCost === null ? undefined : unlisted;
}

export function providerOf(setup: Setup, id: string): Provider | undefined {
  const prefix = id.split('/')[0]?.toLowerCase();
  return setup.providers.find(({ name }) => name === prefix);
}

/** An id without a provider means the first that lists the model, those that can be called first. */
export function findModel(setup: Setup, id: string): Model | undefined {
  const named = id.includes('/') ? providerOf(setup, id) : undefined;
  if (named) return modelOf(setup, named, id.slice(named.name.length + 1));
  const listing = setup.providers.filter((each) => factsOf(setup, each).some((facts) => isNamed(facts.id, id)));
  const maker = listing.length === 0 ? setup.prices.findProvider({ modelId: id })?.id : undefined;
  const provider =
    listing.find(({ lack }) => !lack) ??
    listing[0] ??
    setup.providers.find(({ kind }) => maker && KINDS[kind].pricedAs === maker);
  return provider && modelOf(setup, provider, id);
}
