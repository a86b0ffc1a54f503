import pMap from 'p-map';
import { expect, test, vi } from 'vitest';
import { MODELS } from './mock-provider.ts';
import { drain, newTenant, useMock, useServer } from './support.ts';

const mock = useMock();
const server = useServer(mock);

/** No test outlasts this cooldown. */
const inOrder = { fallback: [MODELS.openai, MODELS.google], cooldownMs: 600_000 };
const threeProviders = (settings = {}) =>
  newTenant(server, mock, ['anthropic', 'openai', 'google'], { ...inOrder, ...settings });
const statusOf = async (client, name: string) =>
  (await client.models.providers()).find((each) => each.name === name).availability;

test('with the first provider down, every call is answered by the second, and few wait for the first', async () => {
  const { ask, client } = await threeProviders();
  mock.outages.set('anthropic', { status: 503 });
  mock.requests.length = 0;
  const replies = await pMap(Array(30).fill('Hi'), (text) => ask(text), { concurrency: 10 });

  const expected = {
    model: MODELS.openai,
    text: 'Hello there.',
    passedOver: [{ model: MODELS.anthropic, code: 'PROVIDER_FAILED' }],
  };
  expect(replies).toMatchObject(Array(30).fill(expected));
  expect(mock.requests.filter(({ provider }) => provider === 'anthropic').length).toBeLessThanOrEqual(10);
  const { total, byModel } = await client.spending.get();
  expect(byModel).toMatchObject([{ model: MODELS.openai, calls: 30 }]);
  expect(total.cost).toBeCloseTo(30 * replies[0].cost, 9);
});

test.each([
  [{ status: 401 }, 'PROVIDER_KEY_REJECTED'],
  [{ status: 429 }, 'PROVIDER_RATE_LIMITED'],
  [{ end: 'cut' }, 'PROVIDER_CUT'],
  [{ end: 'error' }, 'PROVIDER_FAILED'],
])('after %j before the first token, the next in the order answers, and the reply says why', async (outage, code) => {
  const { ask, client } = await threeProviders();
  mock.outages.set('anthropic', outage).set('openai', { status: 500 });
  expect(await ask()).toMatchObject({
    model: MODELS.google,
    text: 'Hello there.',
    passedOver: [
      { model: MODELS.anthropic, code },
      { model: MODELS.openai, code: 'PROVIDER_FAILED' },
    ],
  });
  expect(await statusOf(client, 'anthropic')).toMatchObject({
    status: 'degraded',
    reason: expect.stringContaining('anthropic'),
  });
});

test('a provider that stalls before its first token is closed, and the next answers', async () => {
  const { ask } = await threeProviders({ firstTokenTimeoutMs: 240_000 });
  mock.outages.set('anthropic', { end: 'stall' });
  mock.requests.length = 0;
  // Only the first provider's time runs out early, so the next may be as slow as the machine makes it.
  const realTimer = setTimeout;
  let ranOut = false;
  using _ = vi.spyOn(globalThis, 'setTimeout').mockImplementation((run, ms, ...args) => {
    if (ranOut || !(ms > 200_000 && ms <= 240_000)) return realTimer(run, ms, ...args);
    return realTimer(() => {
      ranOut = true;
      run();
    }, 500);
  });
  const reply = await ask();
  expect(reply.text).toBe('Hello there.');
  expect(reply.passedOver).toContainEqual(
    expect.objectContaining({ model: MODELS.anthropic, code: 'PROVIDER_STALLED' }),
  );
  for (const { provider, closed } of mock.requests) if (provider === 'anthropic') expect(await closed).toBe(true);
});

test("when every model fails, the error is the chosen one's and names the others", async () => {
  const { ask } = await threeProviders({ firstTokenTimeoutMs: 100, fallback: [MODELS.openai] });
  mock.outages.set('anthropic', { end: 'stall' }).set('openai', { end: 'stall' });
  await expect(ask()).rejects.toMatchObject({
    code: 'PROVIDER_STALLED',
    message: 'anthropic sent no token for 0.1 s.',
    context: { model: MODELS.anthropic, passedOver: [{ model: MODELS.openai, code: 'PROVIDER_STALLED' }] },
  });
});

test.each([
  ['stall', 'PROVIDER_STALLED', { stallTimeoutMs: 100 }],
  ['cut', 'PROVIDER_CUT', {}],
])('a %s after the first token is reported, and no other answer is spliced on', async (end, code, settings) => {
  const { stream, client } = await threeProviders(settings);
  const script = mock.script({ say: ['Half an'], end });
  const { events, error } = await drain(stream(script.prompt));
  expect(events).toMatchObject([{ model: MODELS.anthropic }, { text: 'Half an' }]);
  expect(error.code).toBe(code);
  expect(script.requests).toHaveLength(1);
  expect(await script.requests[0].closed).toBe(end === 'stall');
  expect((await statusOf(client, 'anthropic')).status).toBe('available');
});

test('three broken replies in a row count as failing', async () => {
  const { ask } = await threeProviders();
  mock.outages.set('anthropic', { say: ['Half an'], end: 'cut' });
  for (let turn = 0; turn < 3; turn++) await expect(ask()).rejects.toMatchObject({ code: 'PROVIDER_CUT' });
  expect((await ask()).model).toBe(MODELS.openai);
});

test('a failing provider is tried again after its cooldown', async () => {
  const { ask, client } = await threeProviders({ cooldownMs: 100 });
  const script = mock.script({ status: 503 });
  expect((await ask(script.prompt)).model).toBe(MODELS.openai);
  await expect.poll(async () => (await ask()).model, { timeout: 30_000 }).toBe(MODELS.anthropic);
  expect(await statusOf(client, 'anthropic')).toEqual({ status: 'available', lastChecked: expect.any(String) });
});

test("a provider's Retry-After lengthens the cooldown", async () => {
  const { ask, client } = await threeProviders({ cooldownMs: 100 });
  const before = Date.now();
  await ask(mock.script({ status: 429, headers: { 'retry-after': '500' } }).prompt);
  expect(Date.parse((await statusOf(client, 'anthropic')).retryAt)).toBeGreaterThanOrEqual(before + 500_000);
});

test('a new key ends the cooldown, and so does a check that passes', async () => {
  const { ask, client } = await threeProviders();
  for (const mend of [
    () => client.secrets.set('ANTHROPIC_API_KEY', '\ufeffanother-key\r\n'),
    () => client.models.check(),
  ]) {
    await ask(mock.script({ status: 401 }).prompt);
    expect((await ask()).model).toBe(MODELS.openai);
    await mend();
    expect(await ask()).toMatchObject({ model: MODELS.anthropic, passedOver: [] });
    expect(mock.requests.at(-1).key).toBe('another-key');
  }
});

test('a failing provider is still tried when no other is left', async () => {
  const { ask } = await newTenant(server, mock, ['anthropic'], { cooldownMs: 600_000 });
  await expect(ask(mock.script({ status: 503 }).prompt)).rejects.toMatchObject({ code: 'PROVIDER_FAILED' });
  expect(await ask()).toMatchObject({ model: MODELS.anthropic, passedOver: [] });
});

test("by default a cloud stands in for a cloud, at a like price, and never for the tenant's own server", async () => {
  const { ask } = await newTenant(server, mock, ['anthropic', 'openai', 'ollama'], { fallback: null });
  mock.outages.set('anthropic', { status: 503 }).set('ollama', { status: 503 });
  expect((await ask('Hi', { model: 'claude-fable-5-1' })).model).toBe('openai/gpt-6-astra');
  await expect(ask('Hi', { model: MODELS.ollama })).rejects.toMatchObject({
    code: 'PROVIDER_FAILED',
    context: { passedOver: [] },
  });
});

test('a stand-in that the role may not use, or whose window is too small, is not called', async () => {
  const { user } = await newTenant(server, mock, ['anthropic', 'openai', 'google', 'ollama'], {
    fallback: ['openai', 'ollama/tinyllama', MODELS.google],
    limits: { 'openai/*': { roles: ['admin'] } },
  });
  const script = mock.script({ status: 503 });
  const { passedOver } = await user.ask(`${script.prompt}${' word'.repeat(3000)}`);
  expect(script.requests.map(({ provider }) => provider)).toEqual(['anthropic', 'google']);
  expect(passedOver[1]).toMatchObject({ model: 'ollama/tinyllama:latest', code: 'CONTEXT_WINDOW_EXCEEDED' });
});

test('a cancel before the first token closes the request, and asks no other model', async () => {
  const { ask } = await threeProviders();
  const stop = new AbortController();
  const script = mock.script(() => new Promise(() => stop.abort()));
  expect(await ask(script.prompt, { signal: stop.signal })).toMatchObject({
    finishReason: 'cancelled',
    text: '',
    cost: 0,
  });
  expect(await script.requests[0].closed).toBe(true);
  expect(script.requests).toHaveLength(1);
});
