import { SandboxError } from '../../../protocol/errors.ts';
import type { Role } from '../../../protocol/keys.ts';
import { together } from '../../platform/together.ts';
import { checkProvider } from './checks.ts';
import { refusalOf } from './limits.ts';
import { findModel, type Model, modelsOf, providerOf } from './model.ts';
import { listsItsModels, type Provider } from './providers.ts';
import type { Setup } from './setup.ts';

export function usableModels(setup: Setup, provider: Provider, role: Role): Model[] {
  return provider.lack ? [] : modelsOf(setup, provider).filter((model) => !refusalOf(setup, model, role));
}

/** The models of an entry in the order, which names a provider or one model. */
function usableFor(setup: Setup, entry: string, role: Role): Model[] {
  const provider = setup.providers.find(({ name }) => name === entry);
  if (provider) return usableModels(setup, provider, role);
  const model = findModel(setup, entry);
  return model && !refusalOf(setup, model, role) ? [model] : [];
}

/** A default that has vanished from the tenant's own server is not replaced: its prompts may be meant for no other. */
export function defaultModelFor(setup: Setup, role: Role): Model | undefined {
  const { defaultModel, fallback } = setup.settings;
  if (defaultModel?.includes('/') && !findModel(setup, defaultModel)) return undefined;
  for (const entry of [defaultModel ?? [], fallback ?? [], setup.providers.map(({ name }) => name)].flat()) {
    const [model] = usableFor(setup, entry, role);
    if (model) return model;
  }
  return undefined;
}

/** The model of that id, whether or not it can be called. */
export async function knownModel(setup: Setup, id: string): Promise<Model> {
  const known = findModel(setup, id);
  if (known) return known;
  const provider = providerOf(setup, id);
  if (provider && listsItsModels(provider)) {
    const { lack } = provider;
    if (lack)
      throw new SandboxError('MODEL_UNAVAILABLE', lack.reason, { context: { model: id }, suggestion: lack.remedy });
    // It may have been installed since the server was last asked.
    const failure = await checkProvider(setup, provider);
    const installed = findModel(setup, id);
    if (installed) return installed;
    if (failure) throw failure;
  }
  throw new SandboxError('MODEL_NOT_FOUND', `There is no model ${JSON.stringify(id.slice(0, 256))}.`, {
    context: { model: id.slice(0, 256) },
    suggestion: '`sandgate models` lists them. An admin adds another with `sandgate models provider NAME --model ID`.',
  });
}

async function findDefault(setup: Setup, role: Role): Promise<Model | undefined> {
  const known = defaultModelFor(setup, role);
  if (known) return known;
  const { defaultModel } = setup.settings;
  if (defaultModel?.includes('/')) return knownModel(setup, defaultModel);
  // A server that got its key after its URL has not been asked yet.
  await together(setup.providers.filter(listsItsModels).map((server) => checkProvider(setup, server)));
  return defaultModelFor(setup, role);
}

/** The model of that id, or the default, if a key with this role can choose it. */
export async function chooseModel(setup: Setup, role: Role, id?: string): Promise<Model> {
  const model = await (id === undefined ? findDefault(setup, role) : knownModel(setup, id));
  if (!model) {
    throw new SandboxError('MODEL_UNAVAILABLE', 'There is no model that this key can use.', {
      suggestion: 'An admin gives a provider its key, as with `sandgate secrets set ANTHROPIC_API_KEY`.',
    });
  }
  const refusal = refusalOf(setup, model, role);
  if (refusal) throw refusal;
  return model;
}

/** How many times dearer one is than the other, as a logarithm. */
function priceGap({ pricing: one }: Model, { pricing: other }: Model): number {
  return one.outputCost && other.outputCost ? Math.abs(Math.log(one.outputCost / other.outputCost)) : Number.MAX_VALUE;
}

/** What stands in for `chosen`, in the tenant's order. A provider stands in with its model that is nearest in price. */
export function standInsFor(setup: Setup, chosen: Model, role: Role): Model[] {
  // What was meant for the tenant's own server goes to a cloud, or the other way, only by the tenant's word.
  const clouds = listsItsModels(chosen.provider) ? [] : setup.providers.filter((each) => !listsItsModels(each));
  const order = (setup.settings.fallback ?? clouds.map(({ name }) => name)).filter(
    (entry) => entry !== chosen.provider.name,
  );
  const nearest = order.flatMap((entry) =>
    usableFor(setup, entry, role)
      .sort((one, other) => priceGap(chosen, one) - priceGap(chosen, other))
      .slice(0, 1),
  );
  return [...new Map(nearest.map((model) => [model.id, model])).values()].filter(({ id }) => id !== chosen.id);
}
