import pMap from 'p-map';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../protocol/limits.ts';
import { MODELS } from '../models/mock-provider.ts';
import { newTenant } from '../models/support.ts';
import { describeChat, gate, start } from './support.ts';

describeChat('many and long chats', (server, mock) => {
  test('with the first provider down, 200 of 200 are answered by the second', { timeout: 600_000 }, async () => {
    const { client } = await newTenant(server, mock, ['anthropic', 'openai'], { fallback: [MODELS.openai] });
    mock.outages.set('anthropic', { status: 503 });
    const chat = async () => (await client.chat.create()).send('Hi');
    const replies = await pMap(Array(200).keys(), chat, { concurrency: 10 });
    expect(replies.filter(({ model, text }) => model === MODELS.openai && text === 'Hello there.')).toHaveLength(200);
    const { total } = await client.spending.get();
    expect(total.calls).toBe(200);
    expect(total.cost).toBeCloseTo(200 * replies[0].cost, 9);
  });

  test('a reply outlasts a request and a lease, and one past the limit fails by name', async () => {
    const { client } = await newTenant(server, mock, ['anthropic'], { stallTimeoutMs: 600_000 });
    const { held, release } = gate();
    const turn = start(await client.chat.create(), mock.script({ say: ['Slow', held, ' end'] }).prompt);
    await turn.seen('chunk');
    setTimeout(release, 31_000);
    const endless = mock.script({ say: Array(40).fill('x'.repeat(LIMITS.chatReplyBytes / 32)) });
    await expect((await client.chat.create()).send(endless.prompt)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    expect((await turn.ended).text).toBe('Slow end');
  });
});
