import { calcPrice } from '@pydantic/genai-prices';
import { beforeAll, describe, expect, test } from 'vitest';
import { keyOf, MODELS, PROVIDERS } from './mock-provider.ts';
import { drain, newTenant, useMock, useServer } from './support.ts';

const mock = useMock();
const server = useServer(mock, () => ({ bedrockUrl: `http://${mock.host}/bedrock` }));

let tenant: Awaited<ReturnType<typeof newTenant>>;
beforeAll(async () => {
  tenant = await newTenant(server, mock, PROVIDERS);
});

const tools = [
  { name: 'run', description: 'Runs it', inputSchema: { type: 'object', properties: { command: { type: 'string' } } } },
];
const PRICED_AS = {
  anthropic: 'anthropic',
  openai: 'openai',
  google: 'google',
  openrouter: 'openrouter',
  bedrock: 'aws',
};

describe.each(PROVIDERS)('through the client library of %s', (provider) => {
  const model = MODELS[provider];
  const name = model.slice(provider.length + 1);

  test("a reply streams piece by piece, and costs the price data's own result", async () => {
    let release: () => void;
    const cacheWrite = ['anthropic', 'bedrock'].includes(provider) ? 500 : 0;
    const held = new Promise<void>((resolve) => (release = resolve));
    const script = mock.script({
      say: ['Grüß ', held, 'dich 🌍'],
      usage: { input: 9000, cached: 6000, cacheWrite, output: 777 },
    });
    const { events, error } = await drain(
      tenant.stream(script.prompt, { model, system: 'Be brief.' }),
      ({ type }) => type === 'text' && release(),
    );

    const counts = { input_tokens: 9000, cache_read_tokens: 6000, cache_write_tokens: cacheWrite, output_tokens: 777 };
    const providerId = PRICED_AS[provider];
    const cost = providerId
      ? calcPrice(counts, name, { providerId }).total_price
      : { ollama: 0, custom: null }[provider];
    if (providerId) expect(cost).toBeGreaterThan(0);
    const usage = {
      inputTokens: 9000,
      cachedInputTokens: 6000,
      cacheWriteTokens: cacheWrite,
      outputTokens: 777,
      estimated: false,
    };
    expect(error).toBeUndefined();
    expect(events).toEqual([
      { type: 'model', model, passedOver: [] },
      { type: 'text', text: 'Grüß ' },
      { type: 'text', text: 'dich 🌍' },
      { type: 'finish', model, passedOver: [], finishReason: 'stop', usage, cost },
    ]);
    const key = provider === 'ollama' ? undefined : keyOf(provider);
    expect(script.requests).toMatchObject([{ provider, model: name, key, text: expect.stringContaining('Be brief.') }]);
  });

  test('tools are called, and their results are sent back', async () => {
    const calls = [
      { name: 'run', input: { command: 'ls' } },
      { name: 'run', input: { command: 'pwd' } },
    ];
    const script = mock.script({ tools: calls }, { say: ['Done.'] });
    const first = await tenant.ask(script.prompt, { model, tools });
    expect(first).toMatchObject({ finishReason: 'tool-calls', text: '', toolCalls: calls });

    const messages = [
      { role: 'user', content: script.prompt },
      { role: 'assistant', content: first.text, toolCalls: first.toolCalls },
      ...first.toolCalls.map(({ id }, at) => ({ role: 'tool', toolCallId: id, name: 'run', content: `result-${at}` })),
    ];
    expect((await tenant.ask('', { model, tools, messages })).text).toBe('Done.');
    expect(script.requests[0].text).toContain('Runs it');
    expect(script.requests[1].text).toMatch(/pwd.*result-0.*result-1/);
  });

  test.each([
    [{ status: 401 }, 'PROVIDER_KEY_REJECTED'],
    [{ status: 429 }, 'PROVIDER_RATE_LIMITED'],
    [{ status: 503 }, 'PROVIDER_FAILED'],
    [{ status: 404 }, 'MODEL_NOT_FOUND'],
    [
      { status: 400, message: `Bad request with ${provider === 'ollama' ? 'no key' : keyOf(provider)}` },
      'PROVIDER_REFUSED',
    ],
    [{ tooLong: true }, 'CONTEXT_WINDOW_EXCEEDED'],
    [{ end: 'cut' }, 'PROVIDER_CUT'],
    [{ tools: [{ name: 'run', input: {} }], end: 'close' }, 'PROVIDER_CUT'],
  ])('%j is %s, and yields nothing', async (reply, code) => {
    const { events, error } = await drain(tenant.stream(mock.script(reply).prompt, { model, tools }));
    expect(error).toMatchObject({ code, context: { model, provider } });
    expect(events).toEqual([]);
    expect(JSON.stringify(error)).not.toContain(keyOf(provider));
  });

  test.each([
    ['cut', /PROVIDER_CUT/],
    ['close', /PROVIDER_CUT/],
    ['error', /PROVIDER_(FAILED|CUT)/],
  ])('half an answer that ends with a %s is an error, with what it cost', async (end, code) => {
    let release: () => void;
    const script = mock.script({ say: ['Half an', new Promise<void>((resolve) => (release = resolve))], end });
    const { events, error } = await drain(tenant.stream(script.prompt, { model }), () => release());
    expect(events.map(({ type }) => type)).toEqual(['model', 'text']);
    expect(error.code).toMatch(code);
    expect(error.context.usage).toMatchObject({ outputTokens: 2, estimated: true });
    // These two count the prompt before they answer.
    if (['anthropic', 'google'].includes(provider))
      expect(error.context.usage).toMatchObject({ inputTokens: 1200, cachedInputTokens: 200 });
  });

  test('a reply that runs out of tokens says so', async () => {
    const script = mock.script({ say: ['One, two'], finish: 'length' });
    expect(await tenant.ask(script.prompt, { model, maxOutputTokens: 4321 })).toMatchObject({
      text: 'One, two',
      finishReason: 'length',
    });
    expect(script.requests[0].text).toContain(':4321');
  });

  test('a cancelled reply closes the request', async () => {
    const script = mock.script({ say: ['Half an'], end: 'stall' });
    const stop = new AbortController();
    const { events } = await drain(
      tenant.stream(script.prompt, { model, signal: stop.signal }),
      ({ type }) => type === 'text' && stop.abort(),
    );
    expect(events.at(-1)).toMatchObject({
      type: 'finish',
      finishReason: 'cancelled',
      usage: { outputTokens: 2, estimated: true },
    });
    expect(await script.requests[0].closed).toBe(true);
  });
});

test.each(['anthropic', 'google'] as const)(
  'signed reasoning goes back to %s, and to no other model',
  async (provider) => {
    const script = mock.script({ think: 'c2lnbmVk', tools: [{ name: 'run', input: {} }] });
    const { toolCalls } = await tenant.ask(script.prompt, { model: MODELS[provider], tools });
    const messages = [
      { role: 'user', content: script.prompt },
      { role: 'assistant', content: '', toolCalls: JSON.parse(JSON.stringify(toolCalls)) },
      { role: 'tool', toolCallId: toolCalls[0].id, name: 'run', content: 'ok' },
    ];
    for (const model of [MODELS[provider], MODELS.bedrock]) await tenant.ask('', { model, tools, messages });
    expect(script.requests.map(({ text }) => text.includes('c2lnbmVk'))).toEqual([false, true, false]);
  },
);

test('arguments that are not JSON come as the text that the model wrote', async () => {
  const script = mock.script({ tools: [{ name: 'run', input: '{"command": ls' }] });
  expect((await tenant.ask(script.prompt, { tools })).toolCalls).toMatchObject([{ input: '{"command": ls' }]);
});

test("Bedrock is called with the deployment's role, which signs for no URL of a tenant's", async () => {
  const { ask, client } = await newTenant(server, mock, []);
  const script = mock.script({ say: ['Signed.'] });
  expect((await ask(script.prompt)).model).toMatch(/^bedrock\/global\./);
  expect(script.requests[0].key).toMatch(/^AWS4-HMAC-SHA256 Credential=\w+\/\d{8}\/[\w-]+\/bedrock\/aws4_request/);

  await client.models.configure({ providers: { bedrock: { url: mock.url('elsewhere') } } });
  await expect(ask('Hi', { model: MODELS.bedrock })).rejects.toMatchObject({ code: 'MODEL_UNAVAILABLE' });
  expect(mock.requests.filter(({ provider }) => provider === 'elsewhere')).toEqual([]);
});

test("a server's own word for the end counts as whole only if it says so", async () => {
  const ending = (finish: string) =>
    tenant.ask(mock.script({ say: ['Half'], finish }).prompt, { model: MODELS.custom });
  for (const finish of ['abort', 'insufficient_system_resource'])
    await expect(ending(finish)).rejects.toMatchObject({
      code: 'PROVIDER_FAILED',
      message: expect.stringContaining(finish),
    });
  expect((await ending('eos')).finishReason).toBe('stop');
  expect((await ending('model_length')).finishReason).toBe('length');
});
