import { createHmac, timingSafeEqual } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, expect, vi } from 'vitest';
import { PAGE_EPOCH, startSite } from '../../../../bench/meetings/site.ts';
import { listen } from '../../../../local/host/listen.ts';
import { connect } from '../../../../sdk/index.ts';

export const until = (condition: () => unknown, timeout = 120_000) =>
  vi.waitUntil(condition, { timeout, interval: 100 });

export const at = (ms: number) => new Date(PAGE_EPOCH + ms).toISOString();

/** Checks as the API's description says, and shares no code with the sender. Each path has a secret of its own. */
async function startReceiver() {
  const inboxes = new Map();
  const server = createServer(async (request, response) => {
    const inbox = inboxes.get(request.url);
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const expected = `sha256=${createHmac('sha256', inbox.secret).update(body).digest('hex')}`;
    const genuine = timingSafeEqual(Buffer.from(request.headers['x-sasha-signature']), Buffer.from(expected));
    const status = !genuine ? 401 : inbox.down ? 503 : 200;
    inbox.attempts.push({ status, rawHeaders: request.rawHeaders, event: JSON.parse(body) });
    if (status === 200) inbox.events.push(JSON.parse(body));
    response.writeHead(status).end();
  });
  const { url, close } = await listen(server, { host: '127.0.0.1', port: 0 });
  function inbox(secret: string) {
    const path = `/events/${inboxes.size}`;
    inboxes.set(path, { url: url + path, secret, down: false, attempts: [], events: [] });
    return inboxes.get(path);
  }
  return { host: new URL(url).host, inbox, close };
}

/** The pages and a receiver, until the end of the file, and the options of a server that can reach only those. */
export async function startWorld(...otherHosts: string[]) {
  const [site, receiver] = [await startSite(), await startReceiver()];
  afterAll(() => Promise.all([site.close(), receiver.close()]));
  const options = {
    offline: true,
    allowHosts: [site.host, receiver.host, ...otherHosts],
    settings: { loopbackMeetings: true },
  };

  /** Starts a meeting with a new key. */
  async function start(server, platform: string, { tenant, ...fields }: Record<string, unknown> = {}) {
    const { key, signingSecret } = await server.client.keys.create({ tenant });
    const client = connect({ url: server.url, apiKey: key });
    const [room, inbox] = [site.room(platform), receiver.inbox(signingSecret)];
    const started = await client.meetings.start({ url: room.url, callbackUrl: inbox.url, ...fields });
    const id = started.meetingId;
    const info = () => client.meetings.get(id);
    const payloads = (type: string) =>
      inbox.events.filter((event) => event.type === type).map((event) => event.payload);
    const reaches = (wanted: Record<string, unknown>) =>
      until(async () => {
        const now = await info();
        if (Object.entries(wanted).every(([name, value]) => now[name] === value)) return true;
        if (now.endedAt) expect(now).toMatchObject({ error: undefined, ...wanted });
      });
    async function lobby() {
      await room.play(['form']);
      await reaches({ status: 'lobby' });
    }
    async function live(...people: string[]) {
      await lobby();
      await room.play(['people', ...people], ['admit']);
      await reaches({ status: 'live', participantCount: people.length });
    }
    /** The last event, once the receiver has it. */
    async function end() {
      await until(() => /ended|error/.test(inbox.events.at(-1)?.payload.status));
      return inbox.events.at(-1).payload;
    }
    return { id, key, client, started, room, inbox, info, payloads, reaches, lobby, live, end };
  }
  return { site, receiver, options, start };
}

/** Holds every job while `work` runs. A meeting that is stopped before a job sees it needs no browser. */
export async function withoutJobs<Result>({ deployment }, work: () => Promise<Result>) {
  let release: () => void;
  const held = new Promise<void>((resolve) => {
    release = resolve;
  });
  const stop = deployment.aws.intercept(({ role }) => (role === 'jobs' ? held : undefined));
  return work().finally(() => [stop(), release()]);
}

export const JPEG = [0xff, 0xd8, 0xff];

/** It ends in an error with its cause and a screenshot, keeps its transcript, and leaves no sandbox. */
export async function expectFailure(meeting, reason: string, cause: RegExp, segments = []) {
  const { id, client } = meeting;
  const screenshotPath = `/api/v1/meetings/${id}/screenshot`;
  const failure = { status: 'error', reason, error: expect.stringMatching(cause), screenshotPath };
  expect(await meeting.end()).toEqual(failure);
  expect(await client.meetings.transcript(id)).toMatchObject({ ...failure, segments });
  expect(meeting.payloads('segment_finalized')).toEqual(segments);
  expect((await client.meetings.document(id)).match(/(?<=\): ).*/g) ?? []).toEqual(segments.map(({ text }) => text));
  expect([...(await client.meetings.screenshot(id)).subarray(0, 3)]).toEqual(JPEG);
  expect((await client.sandboxes.list({ label: `sandgate/meeting=${id}` })).sandboxes).toEqual([]);
}
