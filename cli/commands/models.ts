import { Option } from 'commander';
import {
  type DeclaredModel,
  type ModelFilter,
  type ModelInfo,
  type ModelLimit,
  type ModelSettings,
  type ModelSettingsChanges,
  modelCapability,
  modelCategory,
  type ProviderInfo,
} from '../../protocol/models.ts';
import { formatDollars } from '../../protocol/spending.ts';
import type { Context } from '../context.ts';
import { type CliCommand, commaList, define, dollars, group, repeated, seconds, wholeNumber } from '../define.ts';
import { note, relativeTime, table, terseDuration } from '../output.ts';

function modelRow(
  { id, category, pricing, limits, performance, availability }: ModelInfo,
  defaultModel: string | null,
): (string | undefined)[] {
  return [
    id === defaultModel ? `${id} (default)` : id,
    category,
    ...[pricing.inputCost, pricing.outputCost].map((cost) => (cost === null ? undefined : formatDollars(cost))),
    limits.contextWindow?.toLocaleString('en-US'),
    performance.latency === null ? undefined : `${performance.latency} ms`,
    availability.status,
  ];
}

async function list(context: Context, options: ModelFilter & { available?: boolean }): Promise<void> {
  const { provider, category, capabilities, search, available } = options;
  const found = await context.client.models.list({
    provider,
    category,
    capabilities,
    search,
    includeUnavailable: !available,
  });
  const rows = found.models.map((model) => modelRow(model, found.defaultModel));
  await context.report(found, table(['MODEL', 'CATEGORY', 'IN/1M', 'OUT/1M', 'CONTEXT', 'LATENCY', 'STATUS'], rows));
  if (context.json) return;
  const faults = found.models.map(({ availability: { reason, remedy } }) => [reason, remedy].filter(Boolean).join(' '));
  for (const fault of new Set(faults)) if (fault) note(fault);
}

function reportProviders(context: Context, providers: ProviderInfo[]): Promise<void> {
  const rows = providers.map(({ name, availability: { status, lastChecked, reason, remedy } }) => [
    name,
    status,
    lastChecked ? relativeTime(lastChecked) : undefined,
    [reason, remedy].filter(Boolean).join(' '),
  ]);
  return context.report(providers, table(['PROVIDER', 'STATUS', 'CHECKED', 'NOTE'], rows));
}

function settingsTable(settings: ModelSettings): string {
  const { defaultModel, fallback, providers, limits } = settings;
  const joined = (...parts: (string | undefined | 0)[]): string => parts.filter(Boolean).join('; ');
  return table(
    ['SETTING', 'VALUE'],
    [
      ['default', defaultModel ?? 'auto'],
      ['fallback', fallback ? fallback.join(', ') || 'none' : 'auto'],
      ['first-token-timeout', terseDuration(settings.firstTokenTimeoutMs)],
      ['stall-timeout', terseDuration(settings.stallTimeoutMs)],
      ['cooldown', terseDuration(settings.cooldownMs)],
      ...Object.entries(providers).map(([name, { url, secret, models }]) => [
        `provider ${name}`,
        joined(url, secret && `key in ${secret}`, models?.map(({ id }) => id).join(', ')),
      ]),
      ...Object.entries(limits).map(([pattern, { roles, requestsPerMinute }]) => [
        `limit ${pattern}`,
        joined(roles && `for ${roles.join(', ') || 'nobody'}`, requestsPerMinute && `${requestsPerMinute} a minute`),
      ]),
    ],
  );
}

/** With no change, it only prints the settings. */
async function configure(context: Context, changes: ModelSettingsChanges): Promise<void> {
  const { models } = context.client;
  const isChange = Object.values(changes).some((value) => value !== undefined);
  const settings = await (isChange ? models.configure(changes) : models.settings());
  await context.report(settings, settingsTable(settings));
}

interface SettingsOptions {
  default?: string;
  fallback?: string[];
  firstTokenTimeout?: number;
  stallTimeout?: number;
  cooldown?: number;
}

function changeSettings(context: Context, options: SettingsOptions): Promise<void> {
  const ms = (time?: number): number | undefined => time && Math.round(time * 1000);
  const order = options.fallback?.join();
  return configure(context, {
    defaultModel: options.default === 'auto' ? null : options.default,
    fallback: order === 'auto' ? null : order === 'none' ? [] : options.fallback,
    firstTokenTimeoutMs: ms(options.firstTokenTimeout),
    stallTimeoutMs: ms(options.stallTimeout),
    cooldownMs: ms(options.cooldown),
  });
}

type ProviderOptions = Omit<DeclaredModel, 'id'> & {
  baseUrl?: string;
  secret?: string;
  model?: string[];
  remove?: boolean;
};

async function changeProvider(context: Context, name: string, options: ProviderOptions): Promise<void> {
  const { baseUrl, secret, model: ids = [], remove, contextWindow, inputCost, outputCost, cachedInputCost } = options;
  if (remove) return configure(context, { providers: { [name]: null } });
  const figures = defined({ contextWindow, inputCost, outputCost, cachedInputCost });
  if (ids.length === 0 && Object.keys(figures).length > 0)
    throw new Error('Name the model of those figures with --model.');
  if ((baseUrl ?? secret ?? ids[0]) === undefined) return configure(context, {});
  const old = (await context.client.models.settings()).providers[name];
  const models = new Map(old?.models?.map((model) => [model.id, model]));
  for (const id of ids) models.set(id, { ...models.get(id), id, ...figures });
  const provider = {
    ...old,
    ...defined({ url: baseUrl, secret }),
    ...(models.size > 0 && { models: [...models.values()] }),
  };
  await configure(context, { providers: { [name]: provider } });
}

async function changeLimit(
  context: Context,
  pattern: string,
  options: ModelLimit & { remove?: boolean },
): Promise<void> {
  if (options.remove) return configure(context, { limits: { [pattern]: null } });
  const changes = defined({ roles: options.roles, requestsPerMinute: options.requestsPerMinute });
  if (Object.keys(changes).length === 0) return configure(context, {});
  const old = (await context.client.models.settings()).limits[pattern];
  await configure(context, { limits: { [pattern]: { ...old, ...changes } } });
}

function defined<Fields extends object>(fields: Fields): Partial<Fields> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<Fields>;
}

export function addModels(program: CliCommand): void {
  const models = group(program, 'models', 'List models, and set up their providers and limits');

  define(
    models,
    'ls',
    'List models, with their prices for a million tokens',
    ['sandgate models', 'sandgate models --available --capabilities tools --search claude'],
    { isDefault: true },
  )
    .alias('list')
    .option('--provider <name>', 'only those of one provider')
    .addOption(new Option('--category <category>', 'only those of one category').choices(modelCategory.options))
    .option('--capabilities <list>', `only those with all of: ${modelCapability.options.join(', ')}`, commaList)
    .option('--search <words>', 'only those whose id, name or description has these words')
    .option('--available', 'leave out those that this key cannot use')
    .runs(list);

  define(models, 'health', "Print each provider's health", ['sandgate models health --check'])
    .option('--check', 'ask each provider now, at no cost in tokens, and exit with 1 if one fails')
    .runs(async (context, { check }: { check?: boolean }) => {
      const providers = await (check ? context.client.models.check() : context.client.models.providers());
      await reportProviders(context, providers);
      if (check && providers.some(({ availability }) => availability.status === 'degraded')) process.exitCode = 1;
    });

  define(models, 'settings', 'Print the settings, or change them', [
    'sandgate models settings --default claude-haiku-4-5 --fallback openai,ollama/llama3.2',
  ])
    .option('--default <model>', 'the model for a call that names none, or "auto"')
    .option('--fallback <list>', 'providers or models to try in turn, "none" or "auto"', commaList)
    .option('--first-token-timeout <time>', 'how long to wait for a reply to begin', seconds)
    .option('--stall-timeout <time>', 'the longest silence within a reply', seconds)
    .option('--cooldown <time>', 'how long a failing provider is passed over', seconds)
    .runs(changeSettings);

  define(models, 'provider <name>', 'Set up a provider; any new name is an OpenAI-compatible server', [
    'sandgate models provider ollama --base-url http://localhost:11434',
    'sandgate models provider groq --base-url https://api.groq.com/openai/v1 --secret GROQ_API_KEY',
    'sandgate models provider vllm --model qwen3-8b --input-cost 0.05 --output-cost 0.2',
  ])
    .option('--base-url <url>', 'the base of its API')
    .option('--secret <name>', 'the name of the secret that holds its key')
    .option('--model <id>', 'add a model, or give it the figures below; may be repeated', repeated)
    .option('--context-window <tokens>', "that model's context window", wholeNumber)
    .option('--input-cost <dollars>', 'its price for a million tokens of prompt', dollars)
    .option('--cached-input-cost <dollars>', 'the same, when they are read from a cache', dollars)
    .option('--output-cost <dollars>', 'its price for a million tokens of reply', dollars)
    .addOption(new Option('--remove', 'forget all of these').conflicts(['baseUrl', 'secret', 'model']))
    .runs(changeProvider);

  define(models, 'limit <pattern>', 'Limit the models that match, by role or by rate', [
    "sandgate models limit '*opus*' --roles admin",
    "sandgate models limit 'openai/*' --requests-per-minute 60",
  ])
    .option('--roles <list>', 'who may use them: admin, user, both or "none"', (text) =>
      commaList(text).filter((each) => each !== 'none'),
    )
    .option('--requests-per-minute <count>', 'for the whole tenant', wholeNumber)
    .addOption(new Option('--remove', 'lift the limit').conflicts(['roles', 'requestsPerMinute']))
    .runs(changeLimit);
}
