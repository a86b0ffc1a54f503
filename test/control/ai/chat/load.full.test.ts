import pMap from 'p-map';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../protocol/limits.ts';
import { connect } from '../../../../sdk/index.ts';
import { DOORS } from '../../../support/servers.ts';
import { MODELS } from '../models/mock-provider.ts';
import { newTenant, useMock, useServer } from '../models/support.ts';
import { gate, start } from './support.ts';

const mock = useMock();
const server = useServer(mock);

/** A new tenant's client at each door. */
async function clientsOf(providers, settings) {
  const { key } = await newTenant(server, mock, providers, settings);
  return pMap(DOORS, async (door) => connect({ url: (await server.deployment.openDoor(door)).url, apiKey: key }));
}

test('with the first provider down, 200 of 200 are answered by the second', { timeout: 600_000 }, async () => {
  const clients = await clientsOf(['anthropic', 'openai'], { fallback: [MODELS.openai] });
  mock.outages.set('anthropic', { status: 503 });
  const chat = async (index: number) => (await clients[index % 2].chat.create()).send('Hi');
  const replies = await pMap(Array(200).keys(), chat, { concurrency: 10 });
  expect(replies.filter(({ model, text }) => model === MODELS.openai && text === 'Hello there.')).toHaveLength(200);
  const { total } = await clients[0].spending.get();
  expect(total.calls).toBe(200);
  expect(total.cost).toBeCloseTo(200 * replies[0].cost, 9);
});

// The real seconds are the point: no timer of a door, a worker or the SDK may cut the reply.
test('a reply outlasts a request and a lease, and one past the limit fails by name', async () => {
  await pMap(await clientsOf(['anthropic'], { stallTimeoutMs: 600_000 }), async (client) => {
    const { held, release } = gate();
    const turn = start(await client.chat.create(), mock.script({ say: ['Slow', held, ' end'] }).prompt);
    await turn.seen('chunk');
    setTimeout(release, 31_000);
    const endless = mock.script({ say: Array(40).fill('x'.repeat(LIMITS.chatReplyBytes / 32)) });
    await expect((await client.chat.create()).send(endless.prompt)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    expect((await turn.ended).text).toBe('Slow end');
  });
});
