import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import type { ModelSettings, ModelSettingsChanges, ProviderSettings } from '../../../protocol/models.ts';
import { invalidField } from '../../../protocol/validation.ts';
import { checkUrl } from '../../platform/network/post.ts';
import type { Platform } from '../../platform/platform.ts';
import { together } from '../../platform/together.ts';
import { markModelsChanged } from '../../tenants/secrets/revision.ts';
import { readSecrets } from '../../tenants/secrets/store.ts';
import { checkProvider } from './checks.ts';
import { knownModel } from './choose.ts';
import { findModel, providerOf } from './model.ts';
import { kindOf, listsItsModels, providersOf } from './providers.ts';
import { recordKey, type SettingsRecord } from './records.ts';
import { readSetup, type Setup, withDefaults } from './setup.ts';

function merged<Value>(
  old: Record<string, Value> = {},
  changes: Record<string, Value | null> = {},
): Record<string, Value> {
  return Object.fromEntries(
    Object.entries({ ...old, ...changes }).filter((entry): entry is [string, Value] => entry[1] !== null),
  );
}

function applied(old: Partial<ModelSettings> = {}, changes: ModelSettingsChanges): Partial<ModelSettings> {
  const settings = {
    ...old,
    ...changes,
    providers: merged(old.providers, changes.providers),
    limits: merged(old.limits, changes.limits),
  };
  const over = (what: string, limit: number): SandboxError =>
    new SandboxError('LIMIT_EXCEEDED', `The model settings would be over the limit of ${what}.`, {
      context: { limit },
    });
  const { modelProviders, modelLimits, modelSettingsBytes } = LIMITS;
  if (Object.keys(settings.providers).length > modelProviders)
    throw over(`${modelProviders} providers`, modelProviders);
  if (Object.keys(settings.limits).length > modelLimits) throw over(`${modelLimits} limits`, modelLimits);
  if (JSON.stringify(settings).length > modelSettingsBytes)
    throw over(formatBytes(modelSettingsBytes), modelSettingsBytes);
  return settings;
}

async function checkProviderUrl(platform: Platform, name: string, { url }: ProviderSettings): Promise<void> {
  const field = `providers.${name}.url`;
  if (url === undefined) {
    if (kindOf(name) !== 'openai-compatible') return;
    throw invalidField(
      field,
      `${field} is required: ${name} is not a built-in provider, so it is an OpenAI-compatible server.`,
    );
  }
  if (/[?#]/.test(url)) throw invalidField(field, `${field} must have no query.`, 'Store its key as a secret.');
  await checkUrl(platform.settings, url).catch((error: unknown) => {
    throw hasCode(error, 'VALIDATION_FAILED')
      ? invalidField(field, `providers.${name}.${error.message}`, error.suggestion)
      : error;
  });
}

/** A pattern that can match nothing would leave open what the admin believes to be limited. */
async function checkPattern(setup: Setup, pattern: string): Promise<void> {
  const provider = pattern.includes('/') ? providerOf(setup, pattern) : undefined;
  if (!provider && !pattern.startsWith('*')) {
    const example = findModel(setup, pattern)?.id ?? `*/${pattern}`;
    throw invalidField('limits', `The limit "${pattern}" must start with a provider or a star, as in ${example}.`);
  }
  if (!pattern.includes('*')) await knownModel(setup, pattern);
}

/** Gives the changes with each model under its full id. */
async function checked(
  platform: Platform,
  tenant: string,
  changes: ModelSettingsChanges,
): Promise<ModelSettingsChanges> {
  const given = Object.entries(changes.providers ?? {});
  const [old, secrets] = await together([readSetup(platform, tenant), readSecrets(platform, tenant)]);
  const settings = withDefaults(applied(old.settings, changes));
  await together(given.map(([name, provider]) => provider && checkProviderUrl(platform, name, provider)));

  const setup = { ...old, settings, providers: providersOf(platform, settings, new Map(Object.entries(secrets))) };
  const servers = setup.providers.filter((each) => listsItsModels(each) && given.some(([name]) => name === each.name));
  for (const { name } of servers) setup.found.delete(name);
  await together(servers.map((server) => checkProvider(setup, server)));

  const fullId = async (entry: string): Promise<string> =>
    setup.providers.some(({ name }) => name === entry) ? entry : (await knownModel(setup, entry)).id;
  for (const [pattern, limit] of Object.entries(changes.limits ?? {})) if (limit) await checkPattern(setup, pattern);
  return {
    ...changes,
    ...(changes.defaultModel && { defaultModel: await fullId(changes.defaultModel) }),
    ...(changes.fallback && { fallback: [...new Set(await together(changes.fallback.map(fullId)))] }),
  };
}

export async function readSettings({ table }: Platform, tenant: string): Promise<ModelSettings> {
  return withDefaults((await table.get<SettingsRecord>(recordKey(tenant, 'model-settings')))?.settings);
}

export async function changeSettings(
  platform: Platform,
  tenant: string,
  given: ModelSettingsChanges,
): Promise<ModelSettings> {
  const { table } = platform;
  const changes = await checked(platform, tenant, given);
  const kind = 'model-settings';
  const key = recordKey(tenant, kind);
  let written: SettingsRecord | undefined;
  while (!written) {
    const record = await table.get<SettingsRecord>(key);
    written = await table.swap<SettingsRecord>({
      ...record,
      ...key,
      kind,
      settings: applied(record?.settings, changes),
    });
  }
  const removed = Object.entries(changes.providers ?? {}).filter(([, provider]) => provider === null);
  await together(removed.map(([name]) => table.remove(recordKey(tenant, 'found-models', name))));
  await markModelsChanged(platform, tenant);
  return withDefaults(written.settings);
}
