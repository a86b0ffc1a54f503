import { EventSource } from 'eventsource';
import pMap from 'p-map';
import { expect, onTestFinished, test } from 'vitest';
import { LIMITS } from '../../../../protocol/limits.ts';
import { allRecords, eventually, http } from '../../support.ts';
import { keyOf, MODELS } from '../models/mock-provider.ts';
import { newTenant } from '../models/support.ts';
import { describeChat, gate, readAll, start, textIn } from './support.ts';

describeChat('replies', (server, mock) => {
  async function converse(settings = {}, providers = ['anthropic', 'openai'], modelSettings = {}) {
    const tenant = await newTenant(server, mock, providers, modelSettings);
    return { ...tenant, conversation: await tenant.client.chat.create(settings) };
  }
  const said = ({ body }) => JSON.stringify(body.messages ?? body.input);

  test('text arrives while the model is still at work, and the turn is stored', async () => {
    const { conversation, client, user } = await converse({ system: 'Be brief.' });
    const { held, release } = gate();
    const { prompt, requests } = mock.script({ say: ['Héllo ', held, '雪\n', '🙂'] }, { say: ['Again'] });
    const turn = start(conversation, `${prompt}\nsecond line`);
    expect(await turn.seen('chunk')).toEqual({ type: 'chunk', content: 'Héllo ' });
    expect(await conversation.info()).toMatchObject({ turnId: turn.id, turns: 0, title: prompt });
    expect(await conversation.turns()).toMatchObject([{ id: turn.id, status: 'running' }]);
    release();

    const reply = await turn.ended;
    expect(reply).toMatchObject({ text: 'Héllo 雪\n🙂', model: MODELS.anthropic, stopReason: 'end_turn' });
    expect(turn.events.map(({ type }) => type).join()).toBe('start,model,chunk,chunk,chunk,usage,complete');
    expect(turn.events.at(-1).metadata).toMatchObject({ chunks: 3, totalChars: 10 });
    await conversation.send('And then?');
    expect(requests[1].body.system[0].text).toBe('Be brief.');
    expect(requests[1].body.messages.map(({ content }) => content[0].text)).toEqual([
      `${prompt}\nsecond line`,
      reply.text,
      'And then?',
    ]);

    const { text, turnId, ...stored } = reply;
    expect(await conversation.turns()).toMatchObject([JSON.parse(JSON.stringify(stored)), { message: 'And then?' }]);
    expect(await conversation.info()).toMatchObject({ turns: 2, cost: 2 * reply.cost, usage: { outputTokens: 600 } });
    const newer = await client.chat.create({ id: 'named', sandboxId: 'box' });
    expect((await readAll(user.client.chat.list())).map(({ id }) => id)).toEqual([newer.id, conversation.id]);
    expect(await readAll(client.chat.list({ sandboxId: 'box' }))).toMatchObject([{ id: 'named' }]);
    await expect(client.chat.create({ id: 'named' })).rejects.toMatchObject({ code: 'CONVERSATION_ALREADY_EXISTS' });
    await expect(server.client.chat.conversation('named').info()).rejects.toMatchObject({ httpStatus: 404 });
  });

  test('a client that drops gets the rest once, from every cursor and through any door', async () => {
    const { conversation, key } = await converse();
    const { held, release } = gate();
    const words = Array.from({ length: 12 }, (_, at) => `${at} `);
    const { prompt, requests } = mock.script({ say: [...words.slice(0, 5), held, ...words.slice(5)] });
    const turn = start(conversation, prompt);
    await turn.seen('start');
    const before = [];
    for await (const entry of conversation.events(turn.id)) if (before.push(entry) === 5) break;
    const rest = readAll(conversation.events(turn.id, { cursor: before.at(-1).cursor }));
    release();
    const all = [...before, ...(await rest)];
    expect(textIn(all.map(({ event }) => event))).toBe(words.join(''));
    for (const [at, { cursor }] of all.entries())
      expect(await readAll(conversation.events(turn.id, { cursor }))).toEqual(all.slice(at + 1));
    expect((await conversation.resume(turn.id)).text).toBe(words.join(''));
    expect(requests).toHaveLength(1);
    await expect(readAll(conversation.events(turn.id, { cursor: 9e12 }))).rejects.toThrow('past the end');
    await expect(conversation.resume('none')).rejects.toMatchObject({ code: 'CHAT_TURN_NOT_FOUND' });

    const other = await server.deployment.openDoor(server.door === 'gateway' ? 'serverless' : 'gateway');
    const path = `/v1/conversations/${conversation.id}/turns/${turn.id}/events`;
    const { ticket } = (await http(server, 'POST', '/v1/tickets', { key, body: { path } })).body;
    const source = new EventSource(`${other.url}${path}?ticket=${ticket}`);
    onTestFinished(() => source.close());
    const heard = [];
    source.onmessage = ({ data, lastEventId }) => heard.push({ event: JSON.parse(data), cursor: Number(lastEventId) });
    await eventually(() => expect(source.readyState).toBe(source.CLOSED));
    expect(heard).toEqual(all);
  });

  test('a cancel closes the request to the provider, and keeps what was said', async () => {
    const { conversation } = await converse();
    const { prompt, requests } = mock.script({ say: ['So far'], end: 'stall' }, { say: ['More'], end: 'stall' });
    const turn = start(conversation, prompt);
    await turn.seen('chunk');
    await conversation.cancel();
    expect(await requests[0].closed).toBe(true);
    expect(await turn.ended).toMatchObject({ text: 'So far', stopReason: 'cancelled', usage: { estimated: true } });

    const stop = new AbortController();
    const aborted = conversation.send('Go on', { signal: stop.signal, onText: () => stop.abort(new Error('enough')) });
    await expect(aborted).rejects.toThrow('enough');
    expect(await requests[1].closed).toBe(true);
    expect((await conversation.turns()).map(({ status }) => status)).toEqual(['cancelled', 'cancelled']);

    await conversation.cancel('overtaken');
    await expect(conversation.send('Late', { id: 'overtaken' })).rejects.toMatchObject({ code: 'CHAT_CANCELLED' });
    expect(requests).toHaveLength(2);
  });

  test('a repeated send joins its turn, and of different sends at once one is taken', async () => {
    const { conversation } = await converse();
    const { held, release } = gate();
    const { prompt, requests } = mock.script({ say: ['Once'] }, { say: [held, 'One'] });
    const same = () => conversation.send(prompt, { id: 'same' });
    const replies = [...(await Promise.all([same(), same(), same()])), await same()];
    expect(replies.map(({ text }) => text)).toEqual(['Once', 'Once', 'Once', 'Once']);
    expect(requests).toHaveLength(1);
    await expect(conversation.send('Other', { id: 'same' })).rejects.toThrow('belongs to a turn with another message');

    const ends = [];
    const sends = [1, 2, 3, 4].map((n) => start(conversation, `Rival ${n}`).ended.then((end) => ends.push(end)));
    await eventually(() => expect(ends).toHaveLength(3));
    release();
    await Promise.all(sends);
    expect(ends.map(({ code, text }) => code ?? text)).toEqual(['CHAT_BUSY', 'CHAT_BUSY', 'CHAT_BUSY', 'One']);
    expect(await conversation.turns()).toHaveLength(2);
  });

  test.for([
    [{ status: 401 }, 'PROVIDER_KEY_REJECTED'],
    [{ status: 429 }, 'PROVIDER_RATE_LIMITED'],
    [{ tooLong: true }, 'CONTEXT_WINDOW_EXCEEDED'],
    [{ say: ['Half'], end: 'stall' }, 'PROVIDER_STALLED'],
    [{ say: ['Half'], end: 'cut' }, 'PROVIDER_CUT'],
    [{ say: ['Half'], end: 'close' }, 'PROVIDER_CUT'],
  ])('%j is %s, and the conversation goes on', async ([step, code]) => {
    const settings = {
      fallback: step.say ? [MODELS.openai] : [],
      ...(step.end === 'stall' && { stallTimeoutMs: 300 }),
    };
    const { conversation, client } = await converse({}, undefined, settings);
    const { prompt, requests } = mock.script(step);
    const turn = start(conversation, prompt);
    expect(await turn.ended).toMatchObject({ code, context: { turnId: turn.id } });
    expect(textIn(turn.events)).toBe(step.say?.[0] ?? '');
    expect(requests.map(({ provider }) => provider)).toEqual(['anthropic']);
    const turns = await conversation.turns();
    expect(turns).toMatchObject([{ status: 'failed', error: { code } }]);
    expect(turns[0].cost).toBeCloseTo((await client.spending.get()).total.cost, 9);
    expect(JSON.stringify([turns, turn.events])).not.toContain(keyOf('anthropic'));
    await client.models.configure({ stallTimeoutMs: 60_000 });
    expect((await conversation.rerun()).text).toBe('Hello there.');
  });

  test('a budget alerts in the reply, and then stops the next', async () => {
    const { conversation, client } = await converse();
    await client.spending.setBudget({ monthlyLimit: 0.001 });
    expect(await start(conversation, 'Hi').seen('cost_alert')).toMatchObject({
      state: 'exceeded',
      monthlyLimit: 0.001,
    });
    await eventually(async () => expect((await conversation.info()).turns).toBe(1));
    await expect(conversation.send('Hi')).rejects.toMatchObject({ code: 'BUDGET_EXCEEDED' });
  });

  test('turns larger than an item are kept whole, and a deletion leaves nothing', async () => {
    const { conversation, client, tenant } = await converse({ model: MODELS.google }, ['google']);
    const long = '雪"\n'.repeat(100_000);
    const { prompt, requests } = mock.script({ say: [long] }, { say: ['Last'], end: 'stall' });
    expect((await conversation.send(prompt + long)).text === long).toBe(true);
    const [stored] = await conversation.turns();
    expect(stored.message === prompt + long && stored.parts[0].text === long).toBe(true);
    const turn = start(conversation, 'More');
    await turn.seen('chunk');

    const { instance } = (await allRecords(server)).find(
      ({ id, kind }) => kind === 'conversation' && id === conversation.id,
    );
    const objects = () => server.deployment.objects.list(`chats/${tenant}/`);
    const rows = async () => (await allRecords(server)).filter(({ pk, sk }) => (pk + sk).includes(instance));
    expect(objects()).not.toEqual([]);
    await conversation.delete();
    expect(await requests[1].closed).toBe(true);
    const end = await turn.ended;
    expect(['cancelled', 'CONVERSATION_NOT_FOUND']).toContain(end.stopReason ?? end.code);
    expect(await readAll(client.chat.list())).toEqual([]);
    await expect(conversation.delete()).rejects.toMatchObject({ code: 'CONVERSATION_NOT_FOUND' });
    const again = await client.chat.create({ id: conversation.id });
    expect(await again.turns()).toEqual([]);

    // A late write of its worker goes too, and the conversation that has its id now stays.
    const { table } = server.deployment.createPlatform('test');
    await table.put({ pk: `chat-log#${instance}`, sk: 'late', kind: 'chat-batch' });
    await table.put({ ...(await rows()).find(({ kind }) => kind === 'chat-remains'), dueAt: 1 });
    await eventually(async () => {
      server.deployment.schedule.fire();
      expect(await rows()).toEqual([]);
    });
    expect(objects()).toEqual([]);
    expect((await again.info()).turns).toBe(0);
  });

  // Each door runs and streams a turn in a way of its own. What follows lies behind both.
  if (server.door === 'gateway') return;

  test('the model is switched, and the last turn run again in place of its first answer', async () => {
    const { conversation } = await converse();
    await expect(conversation.rerun()).rejects.toMatchObject({ code: 'CHAT_TURN_NOT_FOUND' });
    const answers = [{ say: ['Zero'] }, { say: ['First'] }, { say: ['Second'] }, { status: 400 }, { say: ['Next'] }];
    const { prompt, requests } = mock.script(...answers);
    await conversation.send(prompt);
    const first = await conversation.send('Question');
    expect(await conversation.switchModel('gpt-5-mini')).toMatchObject({ model: MODELS.openai });
    expect(await conversation.rerun()).toMatchObject({ text: 'Second', model: MODELS.openai });
    expect(said(requests[2])).toMatch(/Zero.*Question/);
    expect(said(requests[2])).not.toContain('First');
    await expect(conversation.rerun()).rejects.toMatchObject({ code: 'PROVIDER_REFUSED' });

    expect(await conversation.send('More', { model: MODELS.anthropic })).toMatchObject({ model: MODELS.anthropic });
    expect(
      said(requests[4])
        .match(/Zero|Question|First|Second|More/g)
        .join(),
    ).toBe('Zero,Question,Second,More');
    const reruns = (await conversation.turns()).map(({ rerunOf }) => rerunOf);
    expect(reruns).toEqual([undefined, undefined, first.turnId, first.turnId, undefined]);
  });

  test('with the first provider down the second answers, and the reply says so', async () => {
    const { conversation, client } = await converse({}, undefined, { fallback: [MODELS.openai] });
    mock.outages.set('anthropic', { status: 503 });
    const turn = start(conversation, 'Hi');
    const passedOver = [{ model: MODELS.anthropic, code: 'PROVIDER_FAILED' }];
    expect(await turn.ended).toMatchObject({ text: 'Hello there.', model: MODELS.openai, passedOver });
    const update = { modelId: MODELS.anthropic, status: 'degraded', alternativeModels: [MODELS.openai] };
    expect(await turn.seen('model_status_update')).toMatchObject(update);
    expect((await client.spending.get()).byModel).toMatchObject([{ model: MODELS.openai, calls: 1 }]);
  });

  test('bad input is refused by name, and stores no turn', async () => {
    const { conversation, client } = await converse();
    const refusals = [
      [() => client.chat.create({ model: 'acme/none' }), 'MODEL_NOT_FOUND'],
      [() => conversation.switchModel(MODELS.google), 'MODEL_UNAVAILABLE'],
      [() => conversation.send('Hi', { model: 'none' }), 'MODEL_NOT_FOUND'],
      [() => conversation.send(' \n'), 'VALIDATION_FAILED'],
      [() => conversation.send('Hi', { temperature: 1 }), 'VALIDATION_FAILED'],
      [() => conversation.send('x'.repeat(LIMITS.promptBytes + 1)), 'LIMIT_EXCEEDED'],
      [() => conversation.update({ maxSteps: 0 }), 'VALIDATION_FAILED'],
      [() => conversation.confirm('turn', 'call', true), 'CONFIRMATION_NOT_FOUND'],
      [() => client.chat.conversation('none').send('Hi'), 'CONVERSATION_NOT_FOUND'],
    ];
    for (const [call, code] of refusals) await expect(call()).rejects.toMatchObject({ code });
    expect(await conversation.turns()).toEqual([]);
  });

  test('a conversation past the context window loses its oldest turns, and says so', async () => {
    const { conversation } = await converse({ model: 'ollama/tinyllama:latest' }, ['ollama']);
    const { prompt, requests } = mock.script();
    let reply;
    for (const word of ['alpha', 'gamma', 'delta']) reply = await conversation.send(`${word} `.repeat(600) + prompt);
    expect(reply.notices).toEqual([expect.stringContaining('only the last 1 of its earlier turns')]);
    expect([...new Set(said(requests[2]).match(/alpha|gamma|delta/g))]).toEqual(['gamma', 'delta']);
    await expect(conversation.send('word '.repeat(9000))).rejects.toMatchObject({ code: 'CONTEXT_WINDOW_EXCEEDED' });
    expect(requests).toHaveLength(3);
  });

  test('turns come in pages, the live one last', async () => {
    const { conversation, key } = await converse();
    await pMap(['a', 'b'], (message) => conversation.send(message), { concurrency: 1 });
    await start(conversation, mock.script({ say: ['c'], end: 'stall' }).prompt).seen('chunk');
    const page = async (cursor = '') =>
      (await http(server, 'GET', `/v1/conversations/${conversation.id}/turns?limit=2${cursor}`, { key })).body;
    const first = await page();
    expect(first.turns.map(({ message }) => message)).toEqual(['a', 'b']);
    expect(await page(`&cursor=${first.nextCursor}`)).toEqual({
      turns: [expect.objectContaining({ status: 'running' })],
    });
    await conversation.cancel();
  });
});
