import type { LanguageModelV3 } from '@ai-sdk/provider';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { fetchChecked } from '../../platform/network/fetch.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Model } from './model.ts';

/** Any AWS client finds the role's credentials and the region, and keeps them fresh. */
const awsIdentity = (platform: Platform): DynamoDBClient['config'] => platform.client(DynamoDBClient).config;

export function loadClients(): Promise<typeof import('./libraries/clients.ts')> {
  return import('./libraries/clients.ts');
}

/** The provider's own client library. Each is given its key and URL, so that none looks at the server's variables. */
export async function clientOf(platform: Platform, { provider, facts: { id } }: Model): Promise<LanguageModelV3> {
  const clients = await loadClients();
  const options = {
    baseURL: provider.url,
    apiKey: provider.key ?? '',
    fetch: (url: string | URL | Request, init: RequestInit = {}) => fetchChecked(platform, String(url), init),
  };
  switch (provider.kind) {
    case 'anthropic':
      return clients.createAnthropic(options)(id);
    case 'openai':
      return clients.createOpenAI(options).responses(id);
    case 'google':
      return clients.createGoogleGenerativeAI(options)(id);
    case 'openrouter':
      return clients.createOpenRouter({ ...options, compatibility: 'strict' }).chat(id);
    case 'bedrock': {
      const { region, credentials } = platform.remember(awsIdentity);
      return clients.createAmazonBedrock({ ...options, region: await region(), credentialProvider: credentials })(id);
    }
    default:
      return clients.createOpenAICompatible({ ...options, name: 'compatible', includeUsage: true })(id);
  }
}
