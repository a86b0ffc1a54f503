import { expect, onTestFinished, test, vi } from 'vitest';
import { markModelsChanged, readRevision } from '../../../../control/tenants/secrets/revision.ts';
import { MODELS } from './mock-provider.ts';
import { newTenant, useMock, useServer } from './support.ts';

const mock = useMock();
const server = useServer(mock);

test('a model that is unknown, has no key or cannot hold the prompt is refused before any request', async () => {
  const { ask } = await newTenant(server, mock, ['anthropic', 'ollama']);
  const { prompt, requests } = mock.script();
  for (const model of ['nonsense', 'anthropic/nonsense', 'nobody/claude-haiku-4-5', 'ollama/mistral', 'constructor'])
    await expect(ask(prompt, { model }), model).rejects.toMatchObject({ code: 'MODEL_NOT_FOUND' });
  await expect(ask(prompt, { model: 'gpt-5' })).rejects.toMatchObject({
    code: 'MODEL_UNAVAILABLE',
    suggestion: expect.stringContaining('sandgate secrets set OPENAI_API_KEY'),
  });
  await expect(ask(prompt + ' word'.repeat(200_000))).rejects.toMatchObject({
    code: 'CONTEXT_WINDOW_EXCEEDED',
    context: { limit: 200_000 },
  });
  expect(requests).toEqual([]);
});

test('a model is found without its provider or tag, in any case, and by an id that is not listed', async () => {
  const { ask } = await newTenant(server, mock, ['anthropic', 'ollama', 'openrouter']);
  for (const [given, model] of [
    ['claude-haiku-4-5', MODELS.anthropic],
    ['Anthropic/Claude-Haiku-4-5', MODELS.anthropic],
    ['llama3.2', MODELS.ollama],
    ['deepseek/deepseek-v4-pro', 'openrouter/deepseek/deepseek-v4-pro'],
    ['claude-opus-4-5-20251101', 'anthropic/claude-opus-4-5-20251101'],
  ])
    expect((await ask('Hi', { model: given })).model).toBe(model);
});

test('a model that was just installed in Ollama can be called', async () => {
  const { ask } = await newTenant(server, mock, ['ollama']);
  mock.installed['phi4:latest'] = { size: 1, capabilities: ['completion'], context: 16_384 };
  expect(await ask('Hi', { model: 'ollama/phi4' })).toMatchObject({ model: 'ollama/phi4:latest', cost: 0 });
});

test("a default on the tenant's own server outlasts a new key, and no cloud replaces it when it is gone", async () => {
  const { ask, client } = await newTenant(server, mock, ['custom', 'anthropic', 'ollama']);
  await client.secrets.set('CUSTOM_API_KEY', 'a-newer-key');
  expect((await ask()).model).toBe(MODELS.custom);

  mock.installed['brief:latest'] = { size: 1, capabilities: ['completion'], context: 2048 };
  await client.models.configure({ defaultModel: 'ollama/brief' });
  delete mock.installed['brief:latest'];
  await client.models.check();
  await expect(ask()).rejects.toMatchObject({ code: 'MODEL_NOT_FOUND', context: { model: 'ollama/brief:latest' } });
});

test('a server that gets its key after its URL becomes the default', async () => {
  const { ask, client } = await newTenant(server, mock, []);
  await client.models.configure({
    providers: { custom: { url: `${mock.url('custom')}/chat/completions`, secret: 'MINE' } },
  });
  await client.secrets.set('MINE', 'my-own-key');
  expect((await ask()).model).toBe(MODELS.custom);
});

test("a limit by role holds from the next call on, for a model's dated versions too", async () => {
  const { ask, user, client } = await newTenant(server, mock);
  expect((await user.ask()).model).toBe(MODELS.anthropic);
  await client.models.configure({ limits: { [MODELS.anthropic]: { roles: ['admin'] }, '*opus*': { roles: [] } } });
  for (const model of [MODELS.anthropic, 'claude-haiku-4-5-20251001', 'claude-opus-5-5'])
    await expect(user.ask('Hi', { model })).rejects.toMatchObject({ code: 'MODEL_REFUSED' });
  expect((await ask()).model).toBe(MODELS.anthropic);
  expect((await user.ask()).model).toBe('anthropic/claude-sonnet-5-5');
});

test('a key that is deleted, or cannot be sent, is not used', async () => {
  const { ask, client } = await newTenant(server, mock);
  await ask();
  await client.secrets.delete('ANTHROPIC_API_KEY');
  await expect(ask()).rejects.toMatchObject({ code: 'MODEL_UNAVAILABLE' });
  await client.secrets.set('ANTHROPIC_API_KEY', 'export KEY=“abcdef”');
  await expect(ask('Hi', { model: MODELS.anthropic })).rejects.toThrow('holds a space or a character that no key has');
});

test('a rate admits exactly its number of calls in a minute, over all models that match', async () => {
  const { ask } = await newTenant(server, mock, ['anthropic', 'openai'], {
    limits: { 'anthropic/*': { requestsPerMinute: 3 } },
  });
  const minute = Math.floor(Date.now() / 60_000) * 60_000;
  const clock = vi.spyOn(Date, 'now').mockReturnValue(minute + 45_000);
  onTestFinished(() => clock.mockRestore());
  const models = [MODELS.anthropic, 'claude-sonnet-4-5'].flatMap((model) => Array(3).fill(model));
  const results = await Promise.allSettled(models.map((model) => ask('Hi', { model })));
  const refusal = { code: 'MODEL_RATE_LIMITED', context: { limit: 3, retryAfterMs: 15_000 } };
  expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject([refusal, refusal, refusal]);
  await ask('Hi', { model: MODELS.openai });

  clock.mockReturnValue(minute + 60_000);
  expect((await ask()).model).toBe(MODELS.anthropic);
});

test('a burst of calls shares its reads, and none gets an answer that is older than itself', async () => {
  const platform = server.deployment.createPlatform('api');
  const get = vi.spyOn(platform.table, 'get');
  let release: (record: undefined) => void;
  get.mockReturnValueOnce(new Promise((resolve) => (release = resolve)));
  const first = readRevision(platform, 'burst');
  await markModelsChanged(platform, 'burst');
  const later = await Promise.all(Array.from({ length: 9 }, () => readRevision(platform, 'burst')));
  release(undefined);
  expect([await first, ...new Set(later)]).toEqual(['first', expect.stringMatching(/^[0-9a-f]+$/)]);
  expect(get).toHaveBeenCalledTimes(2);
});
