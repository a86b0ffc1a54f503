import { afterAll, expect, test } from 'vitest';
import { readMeeting } from '../../../../control/ai/meetings/record.ts';
import { LEAVE_GRACE_MS } from '../../../../protocol/limits.ts';
import { BOT_PROGRAM } from '../../../../protocol/meeting-bot.ts';
import { getSandbox } from '../../../../sdk/index.ts';
import { terminal } from '../../../cli/support.ts';
import { startServer } from '../../../support/servers.ts';
import { at, expectFailure, startWorld } from './support.ts';

const world = await startWorld();
const server = await startServer(world.options);
afterAll(() => server.close());

const statuses = (meeting) => meeting.payloads('meeting_status').map(({ status }) => status);

test.for([
  ['meet', 'Sign in with your Google Account', 'sign_in_required', /only as a guest/],
  ['teams', 'Verify you’re a real person', 'bot_check', /does not try to get past/],
])('on %s the bot reports "%s", and tries no more', async ([platform, text, reason, cause]) => {
  const meeting = await world.start(server, platform);
  await meeting.room.send(['show', text]);
  await expectFailure(meeting, reason, cause);
  expect([meeting.room.visits, meeting.room.did]).toEqual([1, []]);
});

test('a page with no form counts as changed', async () => {
  const meeting = await world.start(server, 'teams');
  await meeting.room.send(['show', 'Welcome to the new Teams'], ['hurry']);
  await expectFailure(meeting, 'page_changed', /no form to join with/);
});

test('the bot gives up in the lobby', async () => {
  const meeting = await world.start(server, 'meet', { lobbyTimeout: 1 });
  await meeting.room.send(['form']);
  await expectFailure(meeting, 'not_admitted', /within 1 s/);
});

test('the bot is stopped in the lobby', async () => {
  const meeting = await world.start(server, 'teams');
  await meeting.lobby();
  await meeting.client.meetings.stop(meeting.id);
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'stopped' });
  expect(statuses(meeting)).toEqual(['joining', 'lobby', 'leaving', 'ended']);
});

test('the bot is removed in the middle of a sentence', async () => {
  const meeting = await world.start(server, 'teams');
  await meeting.live('Alice');
  await meeting.room.send(['say', 1, 'Alice', 'Who is this'], ['show', "You've been removed from this meeting"]);
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'removed' });
  expect(meeting.payloads('segment_finalized')).toEqual([{ speaker: 'Alice', text: 'Who is this', timestamp: at(0) }]);
});

test('the bot leaves when it is left alone', async () => {
  const meeting = await world.start(server, 'meet');
  await meeting.live('Alice');
  await meeting.room.send(['people'], ['hurry']);
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'alone' });
  expect(meeting.room.did.at(-1)).toEqual({ event: 'left' });
});

test('the bot leaves at its time limit', async () => {
  const meeting = await world.start(server, 'meet', { maxDuration: '1s' });
  await meeting.lobby();
  await meeting.room.send(['admit']);
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'time_limit' });
  expect(statuses(meeting)).toEqual(['joining', 'lobby', 'live', 'leaving', 'ended']);
});

test('a lost task ends in an error, with the transcript so far and no second bot', async () => {
  const meeting = await world.start(server, 'teams');
  await meeting.live('Alice');
  await meeting.room.play(['say', 1, 'Alice', 'Kept.'], ['wait', 5000]);
  await meeting.reaches({ segmentCount: 1 });
  const { cluster } = server.deployment;
  await cluster.lose(cluster.find((await getSandbox(meeting.client, meeting.id).info()).taskId));
  expect(await meeting.end()).toEqual({
    status: 'error',
    reason: 'bot_failed',
    error: expect.stringContaining('lost its task'),
  });
  expect([await meeting.client.meetings.document(meeting.id), meeting.room.visits]).toEqual([
    expect.stringContaining('Kept.'),
    1,
  ]);
  expect((await meeting.client.sandboxes.list()).sandboxes).toEqual([]);
});

test('a bot that hangs is ended some time after it was told to stop', async () => {
  const meeting = await world.start(server, 'teams', { tenant: 'hanging' });
  const { id, client } = meeting;
  await meeting.live('Alice');
  await getSandbox(client, id).exec(`kill -STOP "$(pgrep -xf 'node ${BOT_PROGRAM}')"`);
  await client.meetings.stop(id);
  const platform = server.deployment.createPlatform('observer');
  await platform.table.update(await readMeeting(platform, 'hanging', id), ({ stoppedAt }) => ({
    stoppedAt: stoppedAt - LEAVE_GRACE_MS,
  }));
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'stopped' });
  expect((await client.sandboxes.list()).sandboxes).toEqual([]);
});

test('a live meeting that is deleted loses its bot first', async () => {
  const meeting = await world.start(server, 'meet', { tenant: 'deleting' });
  const { id, client, room, key } = meeting;
  await meeting.live('Alice');
  expect(await terminal({ url: server.url, apiKey: key }).ok('meeting', 'rm', id)).toBe(`Removed ${id}.\n`);
  expect(room.did.at(-1)).toEqual({ event: 'left' });
  expect([(await client.meetings.list()).meetings, (await client.sandboxes.list()).sandboxes]).toEqual([[], []]);
});
