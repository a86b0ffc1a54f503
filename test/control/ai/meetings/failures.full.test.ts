import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { getSandbox } from '../../../../sdk/index.ts';
import { terminal } from '../../../cli/support.ts';
import { startServer } from '../../../support/servers.ts';
import { at, expectFailure, JPEG, startWorld, until } from './support.ts';

const world = await startWorld();
const server = await startServer({ ...world.options, door: 'serverless' });
afterAll(() => server.close());

const SPOKEN = [
  { speaker: 'Alice', text: 'This is final.', timestamp: at(0) },
  { speaker: 'Alice', text: 'This is not', timestamp: at(5000) },
];

async function speak(meeting) {
  await meeting.live('Alice');
  await meeting.room.play(['say', 1, 'Alice', SPOKEN[0].text], ['wait', 5000], ['say', 2, 'Alice', SPOKEN[1].text]);
  await until(() => meeting.payloads('caption_partial').some(({ text }) => text === SPOKEN[1].text));
}

test('a refusal at the lobby ends in an error, which the CLI reports', async () => {
  const { start, ok, json, cwd } = terminal(server);
  const [room, inbox] = [world.site.room('teams'), world.receiver.inbox((await ok('keys', 'signing-secret')).trim())];
  const flags = [
    '--callback-url',
    inbox.url,
    '--title',
    'Review',
    '--project',
    'cli',
    '--bot-name',
    'Notes',
    '--follow',
  ];
  const following = start('meeting', 'start', room.url, ...flags);
  const [id] = await following.printed(/meeting_\d+_\w{9}/);
  await room.play(['form']);
  await until(() => inbox.events.at(-1)?.payload.status === 'lobby');
  expect(room.did).toMatchObject([{ name: 'Notes - transcribing' }]);
  await room.send(['show', 'Sorry, but you were denied access to the meeting.']);
  expect(await following.result).toMatchObject({ code: 1, stderr: expect.stringContaining('refused at the lobby') });

  expect(await json('meeting', 'status', id)).toMatchObject({ status: 'error', reason: 'refused' });
  expect(await ok('meeting', 'ls', '--project', 'cli')).toMatch(new RegExp(`${id} +error +teams .* Review`));
  await ok('meeting', 'screenshot', id, 'page.jpg');
  expect([...readFileSync(join(cwd, 'page.jpg')).subarray(0, 3)]).toEqual(JPEG);
});

test('a changed page ends in an error, and the transcript is kept', async () => {
  const meeting = await world.start(server, 'meet');
  await speak(meeting);
  await meeting.room.send(
    ['redesign'],
    ...Array.from({ length: 12 }, (_, count) => ['say', 3, 'Alice', `word ${count}`]),
  );
  await expectFailure(meeting, 'page_changed', /Google Meet adapter expects: its captions cannot be read/, SPOKEN);
  const printed = await terminal({ url: server.url, apiKey: meeting.key }).ok('meeting', 'transcript', meeting.id);
  expect(printed).toBe('14:00:00 Alice: This is final.\n14:00:05 Alice: This is not\n');
});

test("a crashed browser ends in an error, and the example's receiver accepts its events", async () => {
  const meeting = await world.start(server, 'teams');
  await speak(meeting);
  // The one child of the bot, in this meeting's own sandbox.
  const browser = `$(pgrep -P "$(pgrep -xf 'node /opt/sandgate/meetings/bot.cjs')")`;
  await getSandbox(meeting.client, meeting.id).startProcess(`kill -KILL ${browser}`);
  await expectFailure(meeting, 'browser_crashed', /browser crashed/, SPOKEN);

  const env = { SIGNING_SECRET: meeting.inbox.secret, PORT: '0' };
  const example = spawn(process.execPath, ['examples/meetings/receiver.mjs'], { env });
  onTestFinished(() => void example.kill());
  const [url] = /http\S+/.exec((await once(example.stdout, 'data'))[0]);
  for (const { event, rawHeaders } of meeting.inbox.attempts) {
    const signature = rawHeaders[rawHeaders.indexOf('X-Sasha-Signature') + 1];
    const send = async (body: string, given: string) =>
      (await fetch(url, { method: 'POST', headers: { 'X-Sasha-Signature': given }, body })).status;
    const body = JSON.stringify(event);
    expect([await send(`${body} `, signature), await send(body, 'short'), await send(body, signature)]).toEqual([
      401, 401, 204,
    ]);
  }
});
