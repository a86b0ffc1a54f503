import { once } from 'node:events';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../protocol/limits.ts';
import { MODELS } from '../models/mock-provider.ts';
import { newTenant } from '../models/support.ts';
import { describeChat, gate, openSocket, textIn } from './support.ts';

describeChat("a conversation's socket", (server, mock) => {
  async function open(settings = {}, modelSettings = {}) {
    const tenant = await newTenant(server, mock, ['anthropic', 'openai'], modelSettings);
    const conversation = await tenant.user.client.chat.create(settings);
    return { ...tenant, conversation, ...(await openSocket(await conversation.socketUrl())) };
  }

  test('lists models, streams a reply, switches the model and runs the turn again', async () => {
    const { send, until } = await open();
    send({ type: 'get_models', filters: { category: 'all', capabilities: ['tools'], includeUnavailable: false } });
    const [list] = await until('models_list');
    expect(list).toMatchObject({ defaultModel: MODELS.anthropic, currentModel: MODELS.anthropic });
    expect(new Set(list.models.map(({ provider }) => provider))).toEqual(new Set(['anthropic', 'openai']));

    const { held, release } = gate();
    send({ message: mock.script({ say: ['One ', held, 'two'] }, { say: ['Other'] }).prompt });
    const early = await until('chunk');
    release();
    const messages = [...early, ...(await until('complete'))];
    expect(textIn(messages)).toBe('One two');
    expect(messages[0]).toMatchObject({ type: 'start', seq: 0 });
    expect(messages.at(-1)).toMatchObject({ turnId: messages[0].turnId, metadata: { chunks: 2, totalChars: 7 } });

    send({ type: 'switch_model', modelId: MODELS.openai, applyToConversation: true });
    const [switched] = await until('model_switched');
    expect(switched).toMatchObject({ previousModel: MODELS.anthropic, currentModel: MODELS.openai });
    expect(Math.min(switched.costEstimate.perMessage, switched.costEstimate.per1000Tokens)).toBeGreaterThan(0);
    const again = await until('complete');
    expect([textIn(again), again.at(-1).model]).toEqual(['Other', MODELS.openai]);
  });

  test('tells of a failing provider and of the budget', async () => {
    const { send, until, client } = await open({}, { fallback: [MODELS.openai] });
    await client.spending.setBudget({ monthlyLimit: 1, alertAt: 0.0001 });
    mock.outages.set('anthropic', { status: 529 });
    send({ type: 'message', message: 'Hi' });
    expect((await until('model_status_update')).at(-1)).toMatchObject({
      modelId: MODELS.anthropic,
      status: 'degraded',
    });
    const alert = (await until('cost_alert')).at(-1);
    expect(alert.currentSpend).toBe((await until('complete')).at(-1).cost);
  });

  test('an idle socket hears that its model fails, and that it is back', async () => {
    const { until, client } = await open({}, { fallback: [MODELS.openai] });
    const update = { type: 'model_status_update', modelId: MODELS.anthropic };
    mock.outages.set('anthropic', { status: 503 });
    await client.models.check();
    expect(await until(update.type)).toEqual([
      { ...update, status: 'degraded', message: expect.stringContaining('503'), alternativeModels: [MODELS.openai] },
    ]);
    mock.outages.clear();
    await client.models.check();
    expect(await until(update.type)).toMatchObject([{ ...update, status: 'available', alternativeModels: [] }]);
  });

  test('a reply outlives its socket, and another resumes it from a cursor, or cancels it', async () => {
    const { send, until, socket, conversation } = await open();
    const { held, release } = gate();
    const { prompt, requests } = mock.script({ say: ['Before ', held, 'after'], end: 'stall' });
    send({ message: prompt });
    const { turnId, cursor } = (await until('chunk')).at(-1);
    socket.terminate();
    release();

    const next = await openSocket(await conversation.socketUrl());
    next.send({ type: 'resume', turnId, cursor });
    expect(await next.until('chunk')).toMatchObject([{ content: 'after' }]);
    next.send({ type: 'cancel' });
    expect(await next.until('complete')).toMatchObject([{ type: 'usage' }, { stopReason: 'cancelled' }]);
    expect(await requests[0].closed).toBe(true);
  });

  test('a confirmation is answered on it, and no frame is too large for API Gateway', async () => {
    const { send, until, frameSizes, client } = await open({ sandboxId: 'unused' });
    await client.tools.setPolicy('write_file', { confirmation: true });
    const input = { path: 'a', content: '🙂"\\\u0001雪'.repeat(20_000) };
    send({ message: mock.script({ tools: [{ name: 'write_file', input }] }).prompt });
    const { turnId, id, arguments: asked } = (await until('confirmation')).at(-1);
    expect(asked.content === input.content).toBe(true);
    expect(Math.max(...frameSizes)).toBeLessThanOrEqual(LIMITS.socketMessageBytes);
    send({ type: 'confirm', turnId, id, allow: false });
    expect((await until('tool_result')).at(-1)).toMatchObject({ failed: true });
    await until('complete');
  });

  test('a bad message gets a named error, and a revoked key closes the socket', async () => {
    const { send, until, socket, client, user } = await open();
    for (const [message, code] of [
      ['{', 'VALIDATION_FAILED'],
      [{ type: 'dance' }, 'VALIDATION_FAILED'],
      [{ type: 'switch_model', modelId: 'none' }, 'MODEL_NOT_FOUND'],
      [{ type: 'resume', turnId: 'none' }, 'CHAT_TURN_NOT_FOUND'],
      [{ message: mock.script({ say: ['Half'], end: 'cut' }).prompt }, 'PROVIDER_CUT'],
    ]) {
      send(message);
      expect((await until('error')).at(-1)).toMatchObject({ code, error: expect.any(String) });
    }
    const { prompt, requests } = mock.script({ say: ['Going'], end: 'stall' });
    send({ message: prompt });
    await until('chunk');
    const closed = once(socket, 'close');
    await client.keys.revoke(user.keyId);
    expect((await until('error')).at(-1).code).toBe('UNAUTHORIZED');
    await closed;
    expect(await requests[0].closed).toBe(true);
  });

  test("it opens with a key, and not with another conversation's ticket or another tenant's key", async () => {
    const { conversation, client, key } = await open();
    const url = await conversation.socketUrl();
    const other = await client.chat.create();
    await expect(openSocket(url.replace(conversation.id, other.id))).rejects.toThrow('401');
    const bare = url.replace(/[?&]ticket=.*/, '');
    await expect(openSocket(bare)).rejects.toThrow('401');
    await expect(openSocket(bare, { headers: { 'x-api-key': server.apiKey } })).rejects.toThrow('404');
    const { send, until } = await openSocket(bare, { headers: { 'x-api-key': key } });
    send({ message: 'Hi' });
    expect(textIn(await until('complete'))).toBe('Hello there.');
  });
});
