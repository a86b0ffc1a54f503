import type { DeclaredModel, ModelCapability, ProviderKind } from '../../../protocol/models.ts';

interface Kind {
  /** The usual name of its key. */
  secret?: string;
  url?: string;
  /** The secret with which coding agents are sent elsewhere. A key that is meant for there must go only there. */
  urlSecret?: string;
  /** Its name in the price data. */
  pricedAs?: string;
  /** What is listed, the default first. Any other model that the price data knows can be named too. */
  models: DeclaredModel[];
}

const TOOLS: ModelCapability[] = ['tools'];
const SEEING: ModelCapability[] = [...TOOLS, 'vision'];
const THINKING: ModelCapability[] = [...SEEING, 'reasoning'];

function models(capabilities: ModelCapability[], ids: string[], maxOutput?: number): DeclaredModel[] {
  return ids.map((id) => ({ id, capabilities, maxOutput }));
}

/** Names, prices and context windows come from the price data. */
export const KINDS: Record<ProviderKind, Kind> = {
  anthropic: {
    secret: 'ANTHROPIC_API_KEY',
    url: 'https://api.anthropic.com/v1',
    urlSecret: 'ANTHROPIC_BASE_URL',
    pricedAs: 'anthropic',
    models: [
      ...models(THINKING, ['claude-sonnet-5-5', 'claude-opus-5-5', 'claude-fable-5-1', 'claude-haiku-5-5'], 128_000),
      ...models(THINKING, ['claude-sonnet-4-5', 'claude-haiku-4-5'], 64_000),
    ],
  },
  openai: {
    secret: 'OPENAI_API_KEY',
    url: 'https://api.openai.com/v1',
    urlSecret: 'OPENAI_BASE_URL',
    pricedAs: 'openai',
    models: [
      ...models(THINKING, ['gpt-6.1-sol', 'gpt-6-astra', 'gpt-6-luna', 'gpt-5.5', 'gpt-5', 'gpt-5-mini']),
      ...models(SEEING, ['gpt-4.1', 'gpt-4o', 'gpt-4o-mini']),
    ],
  },
  google: {
    secret: 'GEMINI_API_KEY',
    url: 'https://generativelanguage.googleapis.com/v1beta',
    pricedAs: 'google',
    models: models(THINKING, [
      'gemini-3.8-flash',
      'gemini-4-argon',
      'gemini-3.5-flash-lite',
      'gemini-2.5-pro',
      'gemini-2.5-flash',
    ]),
  },
  openrouter: {
    secret: 'OPENROUTER_API_KEY',
    url: 'https://openrouter.ai/api/v1',
    pricedAs: 'openrouter',
    models: [
      ...models(THINKING, [
        'anthropic/claude-sonnet-5.5',
        'anthropic/claude-opus-5.5',
        'anthropic/claude-haiku-4.5',
        'openai/gpt-5.5',
        'google/gemini-2.5-pro',
      ]),
      ...models(TOOLS, ['deepseek/deepseek-v4-pro']),
      ...models(SEEING, ['meta-llama/llama-4-maverick']),
    ],
  },
  bedrock: {
    secret: 'AWS_BEARER_TOKEN_BEDROCK',
    pricedAs: 'aws',
    // Global inference profiles have the same ids in every region.
    models: [
      ...models(THINKING, ['global.anthropic.claude-sonnet-5-5', 'global.anthropic.claude-opus-5-5'], 128_000),
      ...models(THINKING, ['global.anthropic.claude-haiku-4-5-20251001-v1:0'], 64_000),
      ...models(THINKING, ['global.amazon.nova-2-lite-v1:0']),
    ],
  },
  ollama: { models: [] },
  'openai-compatible': { models: [] },
};
