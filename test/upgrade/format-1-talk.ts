import { expect } from 'vitest';
import { readAll } from '../control/ai/chat/support.ts';
import { startWorld } from '../control/ai/meetings/support.ts';
import { MODELS, startMockProvider } from '../control/ai/models/mock-provider.ts';

const mock = await startMockProvider();
const world = await startWorld(mock.host);

/** Only the writer may reach the mock and the pages. */
export const writerOptions = {
  ...world.options,
  settings: { ...world.options.settings, allowHosts: [mock.host, world.receiver.host] },
};

/** Stores what format 1 has of models, spending, conversations and meetings. */
export async function fill(server) {
  const { client } = server;
  const meeting = await world.start(server, 'meet', { title: 'Kept', project: 'fixtures' });
  await meeting.live('Alice');
  await meeting.room.play(['say', 1, 'Alice', '雪 is falling.'], ['wait', 5000]);
  await meeting.reaches({ segmentCount: 1 });
  await client.meetings.stop(meeting.id);
  await meeting.end();

  await mock.configure(client, ['anthropic'], { limits: { '*opus*': { roles: ['admin'] } } });
  await client.spending.setBudget({ monthlyLimit: 200 });
  const conversation = await client.chat.create({ title: 'Kept', system: 'Be brief.' });
  await conversation.send(`${mock.script({ say: ['It is ', '雪.'] }).prompt} What falls?`);
  await mock.close();
}

export async function check({ client }) {
  const [meeting] = (await client.meetings.list({ project: 'fixtures' })).meetings;
  expect(meeting).toMatchObject({ title: 'Kept', status: 'ended', reason: 'stopped' });
  const { segments } = await client.meetings.transcript(meeting.meetingId);
  expect(segments).toMatchObject([{ speaker: 'Alice', text: '雪 is falling.' }]);
  expect(await client.meetings.document(meeting.meetingId)).toContain('雪 is falling.');

  const settings = { defaultModel: MODELS.anthropic, limits: { '*opus*': { roles: ['admin'] } } };
  expect(await client.models.settings()).toMatchObject(settings);
  const [conversation] = await readAll(client.chat.list());
  expect(conversation).toMatchObject({ title: 'Kept', system: 'Be brief.' });
  const turns = await client.chat.conversation(conversation.id).turns();
  expect(turns).toMatchObject([{ message: expect.stringContaining('What falls?'), parts: [{ text: 'It is 雪.' }] }]);

  const spending = await client.spending.get({ month: turns[0].createdAt.slice(0, 7) });
  expect(spending.byModel).toMatchObject([{ model: MODELS.anthropic, calls: 1, cost: turns[0].cost }]);
  expect((await client.spending.get()).budget).toMatchObject({ monthlyLimit: 200 });
}
