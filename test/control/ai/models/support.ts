import { randomBytes } from 'node:crypto';
import { afterAll, afterEach, beforeAll } from 'vitest';
import { callModel, type ModelCall, streamModel } from '../../../../control/ai/models/call.ts';
import { connect } from '../../../../sdk/index.ts';
import { RARE_SWEEPS, type TestServer, useServer as useAnyServer } from '../../../support/servers.ts';
import { type MockProvider, type ProviderName, startMockProvider } from './mock-provider.ts';

export function useMock(): MockProvider {
  const mock = {} as MockProvider;
  beforeAll(async () => void Object.setPrototypeOf(mock, await startMockProvider()));
  afterEach(() => mock.outages.clear());
  afterAll(() => mock.close());
  return mock;
}

export function useServer(mock: MockProvider, settings = () => ({})): TestServer {
  return useAnyServer(() => ({ settings: { ...RARE_SWEEPS.settings, allowHosts: [mock.host], ...settings() } }));
}

/** A new tenant with an admin and a user. Their calls run on an instance of their own, as on another Lambda. */
export async function newTenant(
  server: TestServer,
  mock: MockProvider,
  providers: ProviderName[] = ['anthropic'],
  settings = {},
) {
  const tenant = `t${randomBytes(6).toString('hex')}`;
  const platform = server.deployment.createPlatform('api');
  async function member(role: 'admin' | 'user') {
    const { id: keyId, key } = await server.client.keys.create({ tenant, role });
    const callOf = (content: string, more: Partial<ModelCall> = {}): ModelCall => ({
      caller: { tenant, keyId, role },
      messages: [{ role: 'user', content }],
      ...more,
    });
    return {
      keyId,
      key,
      client: connect({ url: server.url, apiKey: key }),
      ask: (content = 'Hi', more?: Partial<ModelCall>) => callModel(platform, callOf(content, more)),
      stream: (content = 'Hi', more?: Partial<ModelCall>) => streamModel(platform, callOf(content, more)),
    };
  }
  const [admin, user] = await Promise.all([member('admin'), member('user')]);
  if (providers.length > 0) await mock.configure(admin.client, providers, settings);
  return { ...admin, tenant, platform, user };
}

/** What a stream yields, and the error that it ends with, if any. */
export async function drain(stream, each = (_event) => {}) {
  const events = [];
  try {
    for await (const event of stream) {
      events.push(event);
      each(event);
    }
    return { events, error: undefined };
  } catch (error) {
    return { events, error };
  }
}
