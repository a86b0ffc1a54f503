import pMap from 'p-map';
import * as z from 'zod';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { type ModelCapability, modelId } from '../../../protocol/models.ts';
import { fetchChecked } from '../../platform/network/fetch.ts';
import { together } from '../../platform/together.ts';
import { markModelsChanged } from '../../tenants/secrets/revision.ts';
import { nameFault, providerFault, within } from './faults.ts';
import { cooldownOf, noteFailure, noteSuccess } from './health.ts';
import { listsItsModels, type Provider } from './providers.ts';
import { type DiscoveredModel, type DiscoveryRecord, recordKey } from './records.ts';
import type { Setup } from './setup.ts';

const CHECK_TIMEOUT_MS = 8000;
const HEALTH_HOLDS_MS = 300_000;
const FOUND_HOLDS_MS = 30_000;

type AskProvider = (path: string, body?: object) => Promise<unknown>;

const size = z.int().positive().optional().catch(undefined);

const ollamaTags = z.object({
  models: z.array(
    z.object({
      name: z.string(),
      size,
      details: z
        .object({ quantization_level: z.string().max(32) })
        .optional()
        .catch(undefined),
    }),
  ),
});
const ollamaShown = z.object({
  capabilities: z.array(z.string()).optional(),
  model_info: z.record(z.string(), z.unknown()).optional(),
});
const OLLAMA_CAPABILITIES: [string, ModelCapability][] = [
  ['tools', 'tools'],
  ['vision', 'vision'],
  ['thinking', 'reasoning'],
];

/** vLLM, Groq and others each have a name of their own for the context window. */
const openAiModel = z.object({ id: z.string(), max_model_len: size, context_window: size, context_length: size });
const openAiModels = z.union([
  z.object({ data: z.array(openAiModel) }).transform(({ data }) => data),
  z.array(openAiModel),
]);

function headersOf({ kind, key }: Provider): Record<string, string> {
  if (!key) return {};
  if (kind === 'anthropic') return { 'x-api-key': key, 'anthropic-version': '2023-06-01' };
  return kind === 'google' ? { 'x-goog-api-key': key } : { authorization: `Bearer ${key}` };
}

async function installedInOllama(ask: AskProvider): Promise<DiscoveredModel[]> {
  const { models } = ollamaTags.parse(await ask('/api/tags'));
  const describe = async ({ name, size: modelSize, details }: (typeof models)[number]): Promise<DiscoveredModel[]> => {
    const { capabilities, model_info: info = {} } = await ask('/api/show', { model: name })
      .then(ollamaShown.parse)
      .catch((): z.output<typeof ollamaShown> => ({}));
    if (capabilities && !capabilities.includes('completion')) return [];
    return [
      {
        id: name,
        modelSize,
        quantization: details?.quantization_level,
        contextWindow: size.parse(info[`${info['general.architecture']}.context_length`]),
        capabilities: OLLAMA_CAPABILITIES.filter(([theirs]) => capabilities?.includes(theirs)).map(([, ours]) => ours),
      },
    ];
  };
  return (await pMap(models.slice(0, LIMITS.foundModels), describe, { concurrency: 8 })).flat();
}

async function askForModels({ kind }: Provider, ask: AskProvider): Promise<DiscoveredModel[]> {
  if (kind === 'ollama') return installedInOllama(ask);
  // OpenRouter gives its list to anyone, so that would prove nothing of the key.
  const reply = await ask(kind === 'openrouter' ? '/key' : '/models');
  if (kind !== 'openai-compatible') return [];
  return openAiModels
    .parse(reply)
    .slice(0, LIMITS.foundModels)
    .map((each) => ({ id: each.id, contextWindow: each.max_model_len ?? each.context_window ?? each.context_length }));
}

async function keepFound(setup: Setup, { name, url }: Provider, all: DiscoveredModel[]): Promise<void> {
  const { platform, tenant } = setup;
  const models = all.filter(({ id }) => modelId.safeParse(id).success);
  const isChange = JSON.stringify(models) !== JSON.stringify(setup.found.get(name)?.models);
  const found = { url, at: Date.now(), models };
  setup.found.set(name, found);
  const kind = 'found-models';
  await platform.table.put<DiscoveryRecord>({ ...recordKey(tenant, kind, name), kind, provider: name, ...found });
  if (isChange) await markModelsChanged(platform, tenant);
}

/** Asks for the provider's list of models, which costs no tokens, and records the outcome. Gives the failure, if any. */
export async function checkProvider(setup: Setup, provider: Provider): Promise<SandboxError | undefined> {
  // Bedrock's list is on another service than the one that answers, so only real calls tell its health.
  if (provider.lack || provider.kind === 'bedrock') return undefined;
  const stop = new AbortController();
  const base = provider.kind === 'ollama' ? provider.url.replace(/\/v1$/, '') : provider.url;
  const ask: AskProvider = async (path, body) => {
    const init = {
      method: body && 'POST',
      body: JSON.stringify(body),
      headers: headersOf(provider),
      signal: stop.signal,
    };
    const reply = await fetchChecked(setup.platform, base + path, init);
    const text = await reply.text();
    if (!reply.ok) throw Object.assign(new Error(reply.statusText), { statusCode: reply.status, responseBody: text });
    return JSON.parse(text);
  };
  const late = (): SandboxError =>
    providerFault('PROVIDER_STALLED', provider, `did not answer within ${CHECK_TIMEOUT_MS / 1000} s`);
  const outcome = await within(askForModels(provider, ask), CHECK_TIMEOUT_MS, stop, late).catch((error: unknown) => {
    const fault = error instanceof z.ZodError || error instanceof SyntaxError ? undefined : nameFault(provider, error);
    if (fault && !hasCode(fault, 'MODEL_NOT_FOUND', 'PROVIDER_REFUSED')) return fault;
    // A proxy, or a server whose models are declared, may well have no list.
    if (provider.kind !== 'ollama' && (!listsItsModels(provider) || provider.declared.length > 0)) return [];
    return providerFault(
      'PROVIDER_FAILED',
      provider,
      'gave no list of models',
      'Check its URL, or declare its models.',
    );
  });
  if (outcome instanceof SandboxError) {
    await noteFailure(setup, provider, outcome);
    return outcome;
  }
  await together([noteSuccess(setup, provider, true), listsItsModels(provider) && keepFound(setup, provider, outcome)]);
  return undefined;
}

/** A key alone, which may be there for coding agents, causes no request: the provider has a URL or has been called. */
function isDue(setup: Setup, provider: Provider): boolean {
  const health = setup.health.get(provider.name);
  if (health?.failing) return !cooldownOf(setup, provider);
  if (listsItsModels(provider)) return Date.now() - (setup.found.get(provider.name)?.at ?? 0) > FOUND_HOLDS_MS;
  return health ? Date.now() - health.at > HEALTH_HOLDS_MS : provider.hasOwnUrl;
}

export async function checkThoseDue(setup: Setup): Promise<void> {
  await together(setup.providers.filter((each) => isDue(setup, each)).map((each) => checkProvider(setup, each)));
}
