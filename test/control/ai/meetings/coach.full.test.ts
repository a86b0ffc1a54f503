import { afterAll, expect, test } from 'vitest';
import { followMeeting } from '../../../../control/ai/meetings/job.ts';
import { connect } from '../../../../sdk/index.ts';
import { startServer } from '../../../support/servers.ts';
import { startMockProvider } from '../models/mock-provider.ts';
import { startWorld, until } from './support.ts';

const mock = await startMockProvider();
const world = await startWorld(mock.host);
const server = await startServer(world.options);
afterAll(() => server.close().finally(mock.close));

const { key } = await server.client.keys.create({ tenant: 'coached', role: 'admin' });
await mock.configure(connect({ url: server.url, apiKey: key }));

const INSIGHT = { category: 'action_item', text: 'Nobody has taken on the review.' };

/** Five segments, which is enough for the model to be asked. */
const say = ({ room }, first: number) =>
  room.play(...[0, 1, 2, 3, 4].map((more) => ['say', first + more, 'Alice', `Point ${first + more}.`]), ['wait', 5000]);

test("insights come from the tenant's model, and its faults harm nothing", async () => {
  const meeting = await world.start(server, 'meet', { tenant: 'coached' });
  await meeting.live('Alice');
  const replies = [
    { status: 400 },
    { say: ['I cannot [tell].'] },
    { say: ['Here:\n```json\n', JSON.stringify([{ category: 'gossip', text: 'x' }, INSIGHT]), '\n```'] },
  ];
  for (const [round, reply] of replies.entries()) {
    mock.otherwise = reply;
    await say(meeting, round * 5);
    await until(() => mock.requests.length > round);
  }
  await until(() => meeting.payloads('coach_insight').length > 0);
  await meeting.client.meetings.stop(meeting.id);
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'stopped' });

  expect(meeting.payloads('coach_insight')).toEqual([INSIGHT]);
  expect([meeting.payloads('segment_finalized').length, mock.requests.length]).toEqual([15, 3]);
  const lines = mock.requests[2].body.messages[0].content[0].text.split('\n').map((line) => JSON.parse(line));
  expect(lines).toEqual(
    Array.from({ length: 15 }, (_, at) => ({ speaker: 'Alice', text: `Point ${at}.`, new: at >= 10 })),
  );
});

test('with coach: false, nothing goes to the model', async () => {
  const before = mock.requests.length;
  const meeting = await world.start(server, 'teams', { tenant: 'coached', coach: false });
  await meeting.live('Alice');
  await say(meeting, 0);
  await meeting.reaches({ segmentCount: 5 });
  // A job of its own runs to its end, so a coach would have had its turn.
  await followMeeting(server.deployment.createPlatform('jobs'), 'coached', meeting.id);
  expect(mock.requests.length).toBe(before);
});
