import { calcPrice } from '@pydantic/genai-prices';
import { expect, test } from 'vitest';
import { projected } from '../../../../control/ai/spending/totals.ts';
import { MODELS, USAGE } from './mock-provider.ts';
import { drain, newTenant, useMock, useServer } from './support.ts';

const mock = useMock();
const server = useServer(mock);

const priceOf = (model: string, { input, cached, output } = USAGE) =>
  calcPrice({ input_tokens: input, cache_read_tokens: cached, output_tokens: output }, model.split('/')[1], {
    providerId: model.split('/')[0],
  }).total_price;
const HAIKU = priceOf(MODELS.anthropic);
const near = (amount: number) => expect.closeTo(amount, 10);

test('totals are by day, model and key, and a user sees only their own', async () => {
  const { ask, client, keyId, user } = await newTenant(server, mock, ['anthropic', 'openai', 'custom']);
  await Promise.all([ask(), ask(), user.ask('Hi', { model: MODELS.openai }), user.ask('Hi', { model: MODELS.custom })]);
  const mini = priceOf(MODELS.openai);
  const total = {
    cost: near(2 * HAIKU + mini),
    calls: 4,
    unpricedCalls: 1,
    inputTokens: 4800,
    cachedInputTokens: 800,
    outputTokens: 1200,
  };

  const report = await client.spending.get();
  expect(report).toMatchObject({
    total,
    byModel: [
      { model: MODELS.anthropic, calls: 2, cost: near(2 * HAIKU) },
      { model: MODELS.openai, calls: 1, cost: near(mini) },
      { model: MODELS.custom, calls: 1, cost: 0, unpricedCalls: 1 },
    ],
    byKey: [
      { keyId, calls: 2 },
      { keyId: user.keyId, calls: 2 },
    ],
    budget: null,
  });
  expect(report.byDay[0].day).toMatch(new RegExp(`^${report.month}-\\d\\d$`));
  expect(report.byDay.reduce((sum, { calls }) => sum + calls, 0)).toBe(4);
  expect(await user.client.spending.get()).toMatchObject({
    total: { cost: near(mini) },
    byKey: [{ keyId: user.keyId }],
  });
  expect(await client.spending.get({ month: '2020-01' })).toMatchObject({
    total: { calls: 0 },
    byDay: [],
    projectedMonthly: 0,
  });
  expect((await server.client.spending.get()).total.calls).toBe(0);
});

test("a long prompt is charged at its tier, and a declared model at the admin's prices", async () => {
  const { ask, client } = await newTenant(server, mock, ['google', 'custom']);
  const usage = { input: 300_000, cached: 50_000, output: 1000 };
  const { cost } = await ask(mock.script({ say: ['Hi'], usage }).prompt, { model: 'google/gemini-2.5-pro' });
  expect(cost).toBe(priceOf('google/gemini-2.5-pro', usage));
  expect(cost).toBeCloseTo(0.25 * 2.5 + 0.05 * 0.25 + 0.001 * 15, 10);

  const models = [{ id: 'qwen3-8b', inputCost: 2, cachedInputCost: 1, outputCost: 10 }];
  await client.models.configure({ providers: { custom: { url: mock.url('custom'), models } } });
  expect((await ask('Hi', { model: MODELS.custom })).cost).toBeCloseTo((1000 * 2 + 200 * 1 + 300 * 10) / 1e6, 12);
});

test('a step that is repeated, at once or much later, counts once', async () => {
  const { ask, client } = await newTenant(server, mock, ['anthropic', 'openai']);
  await client.spending.setBudget({ monthlyLimit: 100 });
  await Promise.all([1, 2, 3].map(() => ask('Hi', { id: 'turn-1/0' })));
  await ask('Hi', { id: 'turn-1/0', model: MODELS.openai });
  await ask('Hi', { id: 'turn-1/1' });
  expect(await client.spending.get()).toMatchObject({
    total: { calls: 2, cost: near(2 * HAIKU) },
    budget: { spent: near(2 * HAIKU) },
  });
});

test('an addition whose reply was lost, and which is sent again, is made once', async () => {
  const { table } = server.deployment.createPlatform('api');
  const key = { pk: 'tallies', sk: 'one' };
  expect((await table.add(key, 'first', { cost: 0.1 })).sums).toEqual({ cost: 0.1 });
  expect(await table.add(key, 'first', { cost: 0.1 })).toBeUndefined();
  expect((await table.add(key, 'second', { cost: 0.2 })).sums).toEqual({ cost: 0.3 });
});

test('spending outlasts a table that throttles for longer than its client retries', async () => {
  const { ask, client, tenant } = await newTenant(server, mock);
  let refusals = 4;
  const stop = server.deployment.aws.intercept(({ operation, input }) =>
    operation === 'UpdateItem' && input.Key.pk.S === `spent#${tenant}` && refusals-- > 0 ? 'throttle' : undefined,
  );
  const { cost } = await ask().finally(stop);
  expect((await client.spending.setBudget({ monthlyLimit: 1 })).spent).toEqual(near(cost));
  expect((await client.spending.get()).total).toMatchObject({ calls: 1, cost: near(cost) });
});

test('a reply that is cancelled, cut, left or passed over is counted as far as it is known', async () => {
  const { stream, ask, client } = await newTenant(server, mock, ['anthropic', 'openai'], { fallback: [MODELS.openai] });
  const half = (end: string) => mock.script({ say: ['x'.repeat(400)], end });
  const stop = new AbortController();
  const cancelled = await drain(stream(half('stall').prompt, { signal: stop.signal }), () => stop.abort());
  const cut = await drain(stream(half('cut').prompt));
  const left = half('stall');
  for await (const _ of stream(left.prompt)) break;
  expect(await left.requests[0].closed).toBe(true);
  await ask(mock.script({ end: 'cut' }).prompt, { id: 'step' });

  const each = priceOf(MODELS.anthropic, { ...USAGE, output: 100 });
  expect([cancelled.events.at(-1).cost, cut.error.context.cost]).toEqual([each, each]);
  expect((await client.spending.get()).byModel).toMatchObject([
    { model: MODELS.anthropic, calls: 4, cost: near(3 * each + priceOf(MODELS.anthropic, { ...USAGE, output: 0 })) },
    { model: MODELS.openai, calls: 1 },
  ]);
});

test('a budget raises its alert, tells webhooks once, and then stops all but free models', async () => {
  const { ask, client } = await newTenant(server, mock, ['anthropic', 'ollama']);
  const { id } = await client.webhooks.create({ url: `http://${mock.host}/hook/v1/key`, events: ['budget.*'] });
  const monthlyLimit = 3.5 * HAIKU;
  expect(await client.spending.setBudget({ monthlyLimit, alertAt: 0.5 })).toEqual({
    monthlyLimit,
    alertAt: 0.5,
    hardStop: true,
    spent: 0,
    state: 'ok',
  });

  const alerts = [];
  for (let turn = 0; turn < 4; turn++) alerts.push((await ask()).alert);
  expect(alerts.map((alert) => alert?.state)).toEqual([undefined, 'alert', 'alert', 'exceeded']);
  expect(alerts[1]).toMatchObject({
    currentSpend: near(2 * HAIKU),
    monthlyLimit,
    suggestedModel: 'anthropic/claude-haiku-5-5',
  });
  expect((await client.webhooks.deliveries(id)).deliveries.map(({ type }) => type)).toEqual([
    'budget.exceeded',
    'budget.alert',
  ]);

  const script = mock.script();
  await expect(ask(script.prompt)).rejects.toMatchObject({ code: 'BUDGET_EXCEEDED', httpStatus: 402 });
  expect(script.requests).toEqual([]);
  expect((await ask('Hi', { model: MODELS.ollama })).cost).toBe(0);

  await client.spending.setBudget({ monthlyLimit, hardStop: false });
  expect((await ask()).alert.state).toBe('exceeded');
  await client.spending.deleteBudget();
  expect((await ask()).alert).toBeUndefined();
});

test('a cheaper model is suggested from real usage, among those that the key may use', async () => {
  const { ask, client } = await newTenant(server, mock, ['anthropic', 'ollama']);
  expect((await client.spending.get()).suggestion).toBeNull();
  const model = 'anthropic/claude-opus-5-5';
  await Promise.all([ask('Hi', { model }), ask('Hi', { model })]);
  await client.models.configure({ limits: { '*haiku-5*': { roles: [] } } });
  expect((await client.spending.get()).suggestion).toEqual({
    model,
    suggestedModel: MODELS.anthropic,
    cost: near(2 * priceOf(model)),
    suggestedCost: near(2 * HAIKU),
    savingsEstimate: `${Math.floor(100 * (1 - HAIKU / priceOf(model)))}%`,
  });
});

test("an estimate sends nothing, and expects a reply like the tenant's own", async () => {
  const { ask, client } = await newTenant(server, mock, ['anthropic', 'custom']);
  const prompt = 'word '.repeat(800);
  const requests = mock.requests.length;
  expect(await client.spending.estimate({ prompt })).toMatchObject({
    model: MODELS.anthropic,
    inputTokens: 1000,
    cost: priceOf(MODELS.anthropic, { input: 1000, cached: 0, output: 500 }),
    fitsContext: true,
  });
  expect(await client.spending.estimate({ model: MODELS.custom, inputTokens: 40_000 })).toMatchObject({
    cost: null,
    fitsContext: false,
  });
  expect(mock.requests).toHaveLength(requests);
  await ask();
  expect((await client.spending.estimate({ model: 'gpt-5', prompt })).outputTokens).toBe(USAGE.output);
});

test('the projection carries the daily average to the end of the month', () => {
  expect(projected(100, '2030-04', Date.parse('2030-04-11T00:00:00Z'))).toBe(300);
  expect(projected(1, '2028-02', Date.parse('2028-02-01T00:05:00Z'))).toBe(29);
  expect(projected(100, '2030-12', Date.parse('2031-03-01T00:00:00Z'))).toBe(100);
});
