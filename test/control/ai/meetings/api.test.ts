import { remark } from 'remark';
import { expect, test } from 'vitest';
import { readLink } from '../../../../control/ai/meetings/link.ts';
import { connect } from '../../../../sdk/index.ts';
import { describeDoor, startServer } from '../../../support/servers.ts';
import { startWorld, until, withoutJobs } from './support.ts';

const world = await startWorld();

const NAMES_BOTH = /Microsoft Teams or Google Meet/;

// These are only parsed. No test gives a server a real link.
test.for([
  ['https://teams.live.com/meet/abc123', 'teams'],
  ['https://teams.microsoft.com/l/meetup-join/19%3ameeting_x%40thread.v2/0?context=%7b%7d', 'teams'],
  [' HTTPS://Meet.Google.com/abc-defg-hij\r\n', 'meet'],
  ['meet.google.com/abc-defg-hij', 'meet'],
  ['https://meet.google.com/'],
  ['http://meet.google.com/abc-defg-hij'],
  ['https://meet.google.com:8443/abc-defg-hij'],
  ['https://meet.google.com.example.com/abc'],
  ['https://meet.google.com@example.com/abc'],
  ['https://example.com/teams.live.com/meet/1'],
  ['http://127.0.0.1:1/meet/abc'],
  ['file:///etc/passwd'],
])('the link %j is for %s', ([url, platform]) => {
  const read = () => readLink({ loopbackMeetings: false }, url).platform;
  if (platform) expect(read()).toBe(platform);
  else expect(read).toThrow(NAMES_BOTH);
});

const postTo =
  (server) =>
  async (path: string, body: unknown, headers = { 'X-API-Key': server.apiKey }) => {
    const reply = await fetch(`${server.url}/api/v1/meetings/${path}`, {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
    });
    return { httpStatus: reply.status, ...(await reply.json()) };
  };

test('a page on loopback is refused unless the server allows it', async () => {
  await using server = await startServer({ ...world.options, settings: {} });
  const reply = await postTo(server)('start', { url: world.site.room('meet').url });
  expect(reply).toMatchObject({ httpStatus: 400, error: expect.stringMatching(NAMES_BOTH) });
});

test('a deployment without the image names the prop', async () => {
  await using server = await startServer({ ...world.options, settings: { loopbackMeetings: true, images: [] } });
  await expect(world.start(server, 'meet')).rejects.toMatchObject({
    code: 'IMAGE_NOT_FOUND',
    suggestion: expect.stringContaining('meetings: true'),
  });
});

describeDoor(
  'serverless',
  'the meetings API',
  (server) => {
    const post = postTo(server);
    const valid = () => ({ url: world.site.room('teams').url, callbackUrl: world.receiver.inbox('').url });

    const startAndStop = (fields) =>
      withoutJobs(server, async () => {
        const meeting = await world.start(server, 'meet', fields);
        await meeting.client.meetings.stop(meeting.id);
        return meeting;
      });

    test.for([{ url: 'https://zoom.example/j/1' }, { url: 7, title: 7, other: 1, project: '..' }, {}, null])(
      'names both platforms first for %j',
      async (body) => {
        expect(await post('start', body)).toMatchObject({ httpStatus: 400, error: expect.stringMatching(NAMES_BOTH) });
      },
    );

    test.for([
      [{ callbackUrl: undefined }, /callbackUrl is required/],
      [{ callbackUrl: 'http://127.0.0.1:1/events' }, /callbackUrl leads to 127.0.0.1:1, a loopback/],
      [{ callbackUrl: 'ftp://localhost/' }, /callbackUrl must be a URL/],
      ...['../other', 'a/b', 'a\\b', '..', 'a\r\nb', ''].map((project) => [{ project }, /^project .*must be 1 to 64/]),
      [{ saveTranscript: 'no' }, /saveTranscript/],
      [{ maxDuration: '13h' }, /no more than 12 hours/],
      [{ botName: '<b>' }, /botName/],
      [{ title: 'x'.repeat(257) }, /title/],
    ])('refuses %j', async ([fields, message]) => {
      const reply = await post('start', { ...valid(), ...fields });
      expect(reply).toMatchObject({ httpStatus: 400, error: expect.stringMatching(message) });
    });

    test('starts one bot for a repeated request, with the defaults, by either key header', () =>
      withoutJobs(server, async () => {
        const body = valid();
        expect(await post('start', body, {})).toMatchObject({ httpStatus: 401 });
        const headers = [{ 'X-API-Key': server.apiKey }, { authorization: `Bearer ${server.apiKey}` }];
        const replies = await Promise.all(
          headers.map((key) => post('start', body, { ...key, 'sandgate-request-id': 'once' })),
        );
        expect(replies[0]).toMatchObject({ httpStatus: 201, status: 'joining', platform: 'teams', project: 'api' });
        expect(replies[1]).toEqual(replies[0]);
        const { meetingId } = replies[0];
        expect(await server.client.meetings.active()).toMatchObject([
          { meetingId, participantCount: 0, segmentCount: 0 },
        ]);
        expect(await post('stop', { meetingId })).toEqual({ httpStatus: 200, meetingId, status: 'stopping' });
        expect(await post('stop', { meetingId: 'meeting_1_a' })).toMatchObject({ httpStatus: 404 });
        const { entries } = await server.client.activity.list({ action: 'meeting.start', outcome: 'ok' });
        expect(entries[0].details).toEqual({ id: meetingId });
      }));

    test('keeps a title out of the folder and the header, and gives each meeting a document of its own', async () => {
      const title = '../../x/"Größe" 会议\r\nSet-Cookie: a=b <script> [x](y) #';
      const fields = { tenant: 'titles', title, project: ' Büro 1 ' };
      const [first, second] = [await startAndStop(fields), await startAndStop(fields)];
      const { documentPath } = first.started;
      expect(documentPath).toMatch(
        /^deployed-md-files\/docs\/Büro 1\/meetings\/\w+ \w+ - x Größe 会议 Set-Cookie a=b [^/]*\.md$/,
      );
      expect(second.started.documentPath).not.toBe(documentPath);
      expect(await first.end()).toEqual({ status: 'ended', reason: 'stopped' });
      const stored = await server.deployment.createPlatform('observer').bucket.read(`meetings/titles/${documentPath}`);

      const reply = await fetch(`${server.url}/api/v1/meetings/${first.id}/document`, {
        headers: { 'X-API-Key': first.key },
      });
      const [, escaped] = /^attachment; filename="[\w ().,-]+"; filename\*=UTF-8''([\w%.-]+)$/.exec(
        reply.headers.get('content-disposition'),
      );
      expect([decodeURIComponent(escaped), reply.headers.get('set-cookie')]).toEqual([
        documentPath.split('/').at(-1),
        null,
      ]);
      expect(await reply.text()).toBe(stored);
      expect(remark().parse(stored).children[0].children).toMatchObject([
        { type: 'text', value: title.replace('\r\n', ' ') },
      ]);
    });

    test("lists a tenant's projects and their meetings, and nobody else's", async () => {
      const made = [];
      for (const project of ['one', 'two', 'one']) made.push(await startAndStop({ tenant: 'lists', project }));
      const { meetings } = made[0].client;
      expect((await meetings.projects()).map(({ name }) => name)).toEqual(['one', 'two']);
      const page = await meetings.list({ project: 'one', limit: 1 });
      const next = await meetings.list({ project: 'one', cursor: page.nextCursor });
      expect([...page.meetings, ...next.meetings].map((each) => each.meetingId)).toEqual([made[2].id, made[0].id]);
      expect((await meetings.list()).meetings).toHaveLength(3);
      for (const call of ['get', 'stop', 'delete', 'transcript', 'document', 'screenshot']) {
        await expect(server.client.meetings[call](made[0].id)).rejects.toMatchObject({ code: 'MEETING_NOT_FOUND' });
      }
    });

    test('saves no document if it is told not to', async () => {
      const meeting = await startAndStop({ saveTranscript: false });
      await meeting.end();
      expect([meeting.started.documentPath, meeting.payloads('document_saved')]).toEqual([null, []]);
      const reply = await fetch(`${server.url}/api/v1/meetings/${meeting.id}/document`, {
        headers: { 'X-API-Key': meeting.key },
      });
      expect([reply.status, (await reply.json()).error]).toEqual([404, 'No saved document for this meeting']);
    });

    test('signs with the secret that a key last asked for, and sends again what was refused', async () => {
      const { inbox, key, info, end } = await withoutJobs(server, async () => {
        const meeting = await world.start(server, 'meet');
        meeting.inbox.secret = 'one that was lost';
        await meeting.client.meetings.stop(meeting.id);
        return meeting;
      });
      await until(async () => (await info()).callbacks.error === 'The receiver answered 401.');
      inbox.secret = (await connect({ url: server.url, apiKey: key }).keys.createSigningSecret()).signingSecret;
      await end();
      expect(inbox.events.map(({ sequence, type }) => `${sequence} ${type}`)).toEqual([
        '1 meeting_status',
        '2 document_saved',
        '3 meeting_status',
      ]);
      await expect
        .poll(async () => (await info()).callbacks, { timeout: 60_000 })
        .toEqual({ sequence: 3, delivered: 3 });
      expect(JSON.stringify(await server.client.keys.list())).not.toMatch(/signing/i);
    });
  },
  world.options,
);
