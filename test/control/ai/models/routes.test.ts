import { calcPrice } from '@pydantic/genai-prices';
import { expect, test } from 'vitest';
import { modelList } from '../../../../protocol/models.ts';
import { describeDoor, RARE_SWEEPS } from '../../../support/servers.ts';
import { keyOf, MODELS, PROVIDERS } from './mock-provider.ts';
import { newTenant, useMock } from './support.ts';

const mock = useMock();

describeDoor(
  'serverless',
  'models',
  (server) => {
    test('without keys every model is listed as unavailable, with the remedy and the figures of the price data', async () => {
      const { client } = await newTenant(server, mock, []);
      const { models, defaultModel } = modelList.parse(await client.models.list());
      expect(defaultModel).toBeNull();
      expect([...new Set(models.map(({ provider }) => provider))]).toEqual(PROVIDERS.slice(0, 5));
      for (const { id, provider, pricing, limits, availability, connection } of models) {
        const price = calcPrice({ input_tokens: 1000, output_tokens: 1000 }, id.slice(provider.length + 1), {
          providerId: provider === 'bedrock' ? 'aws' : provider,
        });
        expect(pricing.inputCost, id).toBeCloseTo(price.input_price * 1000, 9);
        expect(pricing.outputCost, id).toBeCloseTo(price.output_price * 1000, 9);
        expect(limits.contextWindow, id).toBe(price.model.context_window ?? null);
        expect(availability, id).toMatchObject({
          status: 'unavailable',
          remedy: expect.stringMatching(/secrets set|bedrock: true/),
        });
        expect(connection).toBe(provider === 'openrouter' ? 'openrouter' : 'direct');
      }
      expect((await client.models.list({ includeUnavailable: false })).models).toEqual([]);
    });

    test('a key alone causes no request', async () => {
      const { client } = await newTenant(server, mock, []);
      await client.secrets.set('ANTHROPIC_API_KEY', 'a-key-for-agents');
      const { models, defaultModel } = await client.models.list({ includeUnavailable: false });
      expect(defaultModel).toBe('anthropic/claude-sonnet-5-5');
      expect(models[0]).toMatchObject({
        availability: { status: 'available', lastChecked: null },
        performance: { latency: null },
      });
    });

    test('Ollama lists the chat models that are installed, and another server what it says that it has', async () => {
      const { client } = await newTenant(server, mock, ['ollama', 'custom']);
      expect((await client.models.list({ includeUnavailable: false })).models).toMatchObject([
        {
          id: MODELS.ollama,
          category: 'local',
          capabilities: ['chat', 'tools'],
          pricing: { inputCost: 0, outputCost: 0 },
          limits: { contextWindow: 131_072, maxOutput: null },
          availability: { status: 'available', modelSize: 2_019_393_189, quantization: 'Q4_K_M' },
          isLocal: true,
          requiresAuth: false,
        },
        { id: 'ollama/tinyllama:latest', capabilities: ['chat'] },
        {
          id: MODELS.custom,
          pricing: { inputCost: null, outputCost: null },
          limits: { contextWindow: 32_768 },
          description: null,
        },
      ]);
    });

    test('filters narrow the list, and a role sees what it may not use', async () => {
      const { client, user } = await newTenant(server, mock, ['anthropic', 'ollama'], {
        limits: { '*opus*': { roles: ['admin'], requestsPerMinute: 5 } },
      });
      const ids = async (filter) => (await client.models.list(filter)).models.map(({ id }) => id);
      expect(await ids({ category: 'local', capabilities: ['chat', 'tools'] })).toEqual([MODELS.ollama]);
      expect(await ids({ provider: 'anthropic', search: ' HAIKU  4.5 ', category: 'all' })).toEqual([MODELS.anthropic]);
      expect(await ids({ category: 'premium', search: 'fable', includeUnavailable: false })).toEqual([
        'anthropic/claude-fable-5-1',
      ]);
      expect((await user.client.models.list({ provider: 'anthropic', search: 'claude-opus' })).models).toMatchObject([
        {
          limits: { rateLimit: 5 },
          availability: { status: 'unavailable', reason: expect.stringContaining('role user') },
        },
      ]);
    });

    test('latency is what was measured', async () => {
      const { client, ask } = await newTenant(server, mock);
      await ask(mock.script({ say: ['Hi'], firstTokenMs: 50 }).prompt);
      const measured = (await client.models.list()).models.filter(({ performance }) => performance.latency !== null);
      expect(measured.map(({ id }) => id)).toEqual([MODELS.anthropic]);
      expect(measured[0].performance.latency).toBeGreaterThanOrEqual(45);
    });

    test('a check costs no tokens, tells a rejected key, and gives no key away', async () => {
      const { client } = await newTenant(server, mock, PROVIDERS);
      const requests = mock.requests.length;
      mock.checks.length = 0;
      mock.outages.set('openai', { status: 401 }).set('ollama', { status: 500 });
      const providers = await client.models.check();
      const degraded = providers.filter(({ availability }) => availability.status !== 'available');
      expect(degraded).toMatchObject([
        { name: 'openai', availability: { status: 'degraded', reason: 'openai rejected the key in OPENAI_API_KEY.' } },
        { name: 'ollama', availability: { status: 'degraded', reason: 'ollama failed (HTTP 500).' } },
      ]);
      for (const provider of ['anthropic', 'google', 'openrouter', 'custom'])
        expect(mock.checks).toContainEqual(expect.objectContaining({ provider, key: keyOf(provider) }));
      expect(mock.requests).toHaveLength(requests);
      const shown = JSON.stringify([providers, await client.models.list(), await client.models.settings()]);
      expect(shown).not.toMatch(/mock-\w+-key/);
    });

    test('settings change field by field, and keep each model under its full id', async () => {
      const { client } = await newTenant(server, mock, []);
      const limits = { '*': { requestsPerMinute: 100 }, 'openai/*': { roles: [] } };
      await client.models.configure({
        providers: { ollama: { url: `http://${mock.host}/ollama/` } },
        defaultModel: ' llama3.2 ',
        limits,
      });
      await Promise.all([
        client.models.configure({ fallback: ['gpt-5', 'google', 'openai/gpt-5'] }),
        client.models.configure({ limits: { 'openai/*': null }, cooldownMs: 5000 }),
      ]);
      expect(await client.models.settings()).toEqual({
        defaultModel: MODELS.ollama,
        fallback: ['openai/gpt-5', 'google'],
        providers: { ollama: { url: `http://${mock.host}/ollama/` } },
        limits: { '*': { requestsPerMinute: 100 } },
        firstTokenTimeoutMs: 60_000,
        stallTimeoutMs: 60_000,
        cooldownMs: 5000,
      });
      await client.models.configure({ providers: { ollama: null } });
      expect(await client.models.list({ category: 'local' })).toEqual({ models: [], defaultModel: null });
    });

    test('bad input is refused by name, and changes nothing', async () => {
      const { client, user } = await newTenant(server, mock, []);
      const before = await client.models.settings();
      const many = Object.fromEntries(Array.from({ length: 17 }, (_, at) => [`p${at}`, { url: mock.url('custom') }]));
      for (const [changes, message] of [
        [{ defaultModel: 'gpt-nonsense' }, 'There is no model "gpt-nonsense"'],
        [{ fallback: ['opnai'] }, 'There is no model "opnai"'],
        [{ providers: { antropic: { secret: 'KEY' } } }, 'providers.antropic.url is required'],
        [{ providers: { ollama: { url: `${mock.host}` } } }, 'must be a URL'],
        [{ providers: { ollama: { url: `http://${mock.host}/?key=1` } } }, 'must have no query'],
        [{ providers: { openai: { models: [{ id: 'mine', inputCost: 1 }] } } }, 'both inputCost and outputCost'],
        [{ providers: many }, 'limit of 16 providers'],
        [{ limits: { 'claude-opus-5-5': { roles: [] } } }, 'as in anthropic/claude-opus-5-5'],
        [{ limits: { 'openai/gpt-nonsense': { roles: [] } } }, 'There is no model'],
        [{ stallTimeoutMs: 0 }, 'stallTimeoutMs'],
        [{ fallbacks: [] }, 'Unknown option "fallbacks"'],
      ])
        await expect(client.models.configure(changes), message).rejects.toThrow(message);
      expect(await client.models.settings()).toEqual(before);

      await expect(client.models.list({ capabilities: ['flying'] })).rejects.toThrow('capabilities');
      await expect(client.spending.get({ month: '2030-13' })).rejects.toThrow('must be a month');
      await expect(client.spending.setBudget({ monthlyLimit: -1 })).rejects.toThrow('monthlyLimit');
      await expect(client.spending.estimate({})).rejects.toThrow('must have a prompt or inputTokens');
      await expect(client.spending.estimate({ prompt: 'Hi' })).rejects.toMatchObject({ code: 'MODEL_UNAVAILABLE' });
      const { models, spending } = user.client;
      for (const call of [
        () => models.settings(),
        () => models.configure({}),
        () => models.check(),
        () => spending.setBudget({ monthlyLimit: 1 }),
        () => spending.deleteBudget(),
      ])
        await expect(call()).rejects.toMatchObject({ code: 'FORBIDDEN' });
    });

    test('spending is totalled and held against the budget', async () => {
      const { client, ask } = await newTenant(server, mock);
      const { cost } = await ask();
      expect(await client.spending.setBudget({ monthlyLimit: cost / 2 })).toMatchObject({ state: 'exceeded' });
      const { total, projectedMonthly } = await client.spending.get();
      expect(total.cost).toBeCloseTo(cost, 10);
      expect(projectedMonthly).toBeGreaterThanOrEqual(total.cost);
      await expect(ask()).rejects.toMatchObject({ code: 'BUDGET_EXCEEDED' });
    });
  },
  () => ({ settings: { ...RARE_SWEEPS.settings, allowHosts: [mock.host] } }),
);
