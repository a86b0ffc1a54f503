import { expect, test } from 'vitest';
import { writeDocument } from '../../../../control/ai/meetings/document.ts';
import { followMeeting } from '../../../../control/ai/meetings/job.ts';
import { append } from '../../../../control/ai/meetings/log.ts';
import { partitions, readMeeting } from '../../../../control/ai/meetings/record.ts';
import { meetingScreenshot } from '../../../../control/platform/bucket/layout.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { describeDoors } from '../../../support/servers.ts';
import { at, startWorld, withoutJobs } from './support.ts';

const world = await startWorld();

const segmentsOf = (count: number, words: string) =>
  Array.from({ length: count }, (_, index) => ({ speaker: 'Alice', text: `${index} ${words}`, timestamp: at(index) }));

const asNews = (segments) => segments.map((payload) => ({ type: 'segment_finalized', payload }));

describeDoors(
  'a stored meeting',
  (server) => {
    /** One that has ended. Its segments go straight into its log, so it needs no browser. */
    async function store(fields, segments = []) {
      const platform = server.deployment.createPlatform('observer');
      const meeting = await withoutJobs(server, async () => {
        const meeting = await world.start(server, 'meet', fields);
        let record = await readMeeting(platform, fields.tenant, meeting.id);
        for (let start = 0; start < segments.length; start += 7) {
          record = (await append(platform, record, asNews(segments.slice(start, start + 7)))).meeting;
        }
        await meeting.client.meetings.stop(meeting.id);
        return meeting;
      });
      await meeting.reaches({ status: 'ended' });
      return { ...meeting, platform, record: await readMeeting(platform, fields.tenant, meeting.id) };
    }

    async function leftOf({ platform: { table, bucket }, record }) {
      const own = [partitions.batches, partitions.passages, partitions.callbacks].map((each) => each(record));
      const lists = [partitions.active(record.tenant), partitions.project(record.tenant, record.project)];
      const rows = (await Promise.all([...own, ...lists].map((pk) => table.all(pk)))).flat();
      const objects = await bucket.list(`meetings/${record.tenant}/`);
      return [...rows.map(({ pk, sk }) => `${pk}/${sk}`), ...objects].filter(
        (name) => name.includes(record.id) || name.endsWith(record.documentPath),
      );
    }

    test('past 2 MiB gives its transcript in pages, and its document with the same headers', async () => {
      const segments = segmentsOf(200, '会'.repeat(3900));
      const { id, key, client } = await store({ tenant: 'long', title: 'Größe & more' }, segments);
      const get = (path: string) =>
        fetch(`${server.url}/api/v1/meetings/${id}/${path}`, { headers: { 'X-API-Key': key } });

      const first = await (await get('transcript')).json();
      const second = await (await get(`transcript?from=${first.nextFrom}`)).json();
      expect([first.nextFrom, second.nextFrom]).toEqual([178, undefined]);
      expect([...first.segments, ...second.segments]).toEqual(segments);
      expect((await client.meetings.transcript(id)).segments).toEqual(segments);

      const reply = await get('document');
      expect(reply.redirected).toBe(server.door === 'serverless');
      expect(reply.headers.get('content-type')).toBe('text/markdown; charset=utf-8');
      expect(reply.headers.get('content-disposition')).toMatch(/^attachment; .*Gr%C3%B6%C3%9Fe%20%26%20more\.md$/);
      const document = await reply.text();
      expect(Buffer.byteLength(document)).toBeGreaterThan(LIMITS.inlineFileBytes);
      expect(document.match(/(?<=\): ).*/g)).toEqual(segments.map(({ text }) => text));
      expect(await client.meetings.document(id)).toBe(document);
      await client.meetings.delete(id);
    });

    // Only a large reply differs from door to door.
    if (server.door === 'gateway') return;

    test('is deleted with all that it stored, and its project goes with the last', async () => {
      const fields = { tenant: 'deleting', project: 'acme', title: "Q&A's \uffff" };
      const [doomed, kept] = [await store(fields, segmentsOf(9, 'Secret')), await store(fields, segmentsOf(1, 'Kept'))];
      const { id, platform, client } = doomed;
      expect(doomed.started.documentPath).toMatch(/ - Q&A's\.md$/);
      await platform.bucket.write(meetingScreenshot('deleting', id), 'picture');
      expect((await leftOf(doomed)).filter((name) => name.startsWith('meetings/'))).toHaveLength(2);

      await client.meetings.delete(id);
      for (const call of ['get', 'stop', 'delete', 'transcript', 'document', 'screenshot']) {
        await expect(client.meetings[call](id)).rejects.toMatchObject({ code: 'MEETING_NOT_FOUND' });
      }
      await expect.poll(() => leftOf(doomed), { timeout: 60_000 }).toEqual([]);
      expect((await client.meetings.list()).meetings).toMatchObject([{ meetingId: kept.id }]);
      expect(await client.meetings.projects()).toMatchObject([{ name: 'acme' }]);
      expect(await client.meetings.document(kept.id)).toContain('Kept');

      await client.meetings.delete(kept.id);
      expect(await client.meetings.projects()).toEqual([]);
    });

    test('loses what a job that lags writes after its deletion', async () => {
      const meeting = await store({ tenant: 'lagging' });
      const { id, platform, record, client, end } = meeting;
      await end();
      await withoutJobs(server, async () => {
        await client.meetings.delete(id);
        await expect(append(platform, record, asNews(segmentsOf(1, 'Late')))).rejects.toThrow(/was deleted/);
        await expect(writeDocument(platform, record)).rejects.toMatchObject({ code: 'MEETING_NOT_FOUND' });
        expect(await leftOf(meeting)).toContain(`meetings/lagging/${record.documentPath}`);
        await followMeeting(platform, 'lagging', id);
      });
      await expect.poll(() => leftOf(meeting), { timeout: 60_000 }).toEqual([]);
    });
  },
  world.options,
);
