import {
  BUILT_IN_PROVIDERS,
  type DeclaredModel,
  type ModelSettings,
  type ProviderKind,
} from '../../../protocol/models.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { KINDS } from './catalogue.ts';

export interface MissingSetting {
  reason: string;
  remedy: string;
}

/** A provider as one tenant has set it up. It holds the key, so it never goes into a reply or a log. */
export interface Provider {
  name: string;
  kind: ProviderKind;
  /** The base of its API. */
  url: string;
  /** The tenant gave the URL. */
  hasOwnUrl: boolean;
  secret?: string;
  key?: string;
  declared: DeclaredModel[];
  /** Why it cannot be called. */
  lack?: MissingSetting;
  /** Changes with the URL or the key, and what was learnt of its health before no longer holds. */
  fingerprint: string;
}

export function kindOf(name: string): ProviderKind {
  return BUILT_IN_PROVIDERS.find((each) => each === name) ?? 'openai-compatible';
}

/** Such a provider is asked which models it has. */
export function listsItsModels({ kind }: Provider): boolean {
  return kind === 'ollama' || kind === 'openai-compatible';
}

function providerNames({ providers }: ModelSettings): string[] {
  return [...new Set([...BUILT_IN_PROVIDERS, ...Object.keys(providers)])];
}

export function providersOf(platform: Platform, settings: ModelSettings, secrets: Map<string, string>): Provider[] {
  return providerNames(settings).map((name) => {
    const kind = kindOf(name);
    const given = settings.providers[name] ?? {};
    const secret = given.secret ?? KINDS[kind].secret;
    const key = secrets.get(secret ?? '')?.trim() || undefined;
    const ownUrl = given.url ?? secrets.get(KINDS[kind].urlSecret ?? '')?.trim();
    const url = ownUrl ?? (kind === 'bedrock' ? platform.settings.bedrockUrl : KINDS[kind].url);
    const provider: Provider = {
      name,
      kind,
      url: url ? baseOf(kind, url) : '',
      hasOwnUrl: ownUrl !== undefined,
      secret,
      key,
      declared: given.models ?? [],
      fingerprint: sha256(`${url} ${key}`).slice(0, 12),
    };
    return { ...provider, lack: lackOf(provider) };
  });
}

/** People give a server's origin as often as the base of its API, and at times the whole endpoint. */
function baseOf(kind: ProviderKind, text: string): string {
  const url = text.replace(/(?<!\/)\/+$/, '').replace(/\/(chat\/completions|messages|responses)$/, '');
  if (kind === 'bedrock') return url;
  if (kind === 'ollama' || kind === 'anthropic')
    return `${url.replace(kind === 'ollama' ? /\/(v1|api)$/ : /\/v1$/, '')}/v1`;
  const usual = KINDS[kind].url;
  return /^https?:\/\/[^/]+$/i.test(url) ? url + (usual ? new URL(usual).pathname : '/v1') : url;
}

function lackOf({ name, kind, url, hasOwnUrl, secret, key }: Provider): MissingSetting | undefined {
  if (!url && kind === 'bedrock')
    return { reason: 'Amazon Bedrock is not switched on.', remedy: 'Deploy with the prop `bedrock: true`.' };
  if (!url)
    return {
      reason: `${name} has no URL.`,
      remedy: `An admin sets it with \`sandgate models provider ${name} --base-url URL\`.`,
    };
  const remedy = `An admin sets it with \`sandgate secrets set ${secret}\`.`;
  if (key && !/^[!-~]+$/.test(key))
    return { reason: `The secret ${secret} holds a space or a character that no key has.`, remedy };
  // The deployment's role signs only for the deployment's own URL.
  const usesRole = kind === 'bedrock' && !hasOwnUrl;
  return secret && !key && !usesRole
    ? { reason: `${name} has no key: the secret ${secret} is not set.`, remedy }
    : undefined;
}
