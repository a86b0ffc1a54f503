import { expect } from 'vitest';
import { minuteOf, SPEAKERS } from '../../../../bench/meetings/long-meeting.ts';
import { startServer } from '../../../support/servers.ts';
import { until } from './support.ts';

/** A meeting of so many minutes loses and repeats no segment, across an outage and killed jobs. */
export async function replay(world, minutes: number) {
  await using server = await startServer({ ...world.options, door: 'serverless' });
  const { aws, functions, schedule } = server.deployment;
  const meeting = await world.start(server, 'meet');
  const { id, room, inbox, client } = meeting;
  await meeting.live(...SPEAKERS);

  const spoken = [];
  let minute = 0;
  async function playTo(share: number) {
    for (; minute < share * minutes; minute++) {
      const { segments, actions } = minuteOf(minute);
      spoken.push(...segments);
      await room.play(...actions, ['seen']);
    }
  }

  // Every job dies just before each kind of write: of a batch, its segments, the record, the document and a callback's receipt.
  const doomed = new Set();
  let kills = 0;
  aws.intercept(({ role, operation, input }) => {
    const written = operation === 'PutItem' ? input.Item.pk.S.split('#')[0] : operation;
    if (role !== 'jobs' || !doomed.delete(written)) return;
    kills++;
    functions.jobs.kill();
    schedule.fire();
  });
  async function killAt(writes: string[], share: number) {
    for (const write of writes) doomed.add(write);
    await playTo(share);
    await until(() => doomed.size === 0);
  }

  await playTo(1 / 12);
  await killAt(['meeting-log'], 2 / 12);
  await killAt(['meeting-transcript'], 3 / 12);
  await killAt(['meetings'], 4 / 12);
  inbox.down = true;
  await killAt(['PutObject'], 8 / 12);
  await meeting.reaches({ segmentCount: spoken.length - 1 });
  await until(() => inbox.attempts.some(({ status }) => status === 503));
  const beforeOutage = inbox.events.length;
  expect(meeting.payloads('segment_finalized').length).toBeLessThan(spoken.length / 2 + 1);
  inbox.down = false;
  await until(() => inbox.events.length > beforeOutage + 10);
  await killAt(['meeting-callbacks'], 1);
  await client.meetings.stop(id);
  await until(() => inbox.events.at(-1).payload.status === 'ended', 600_000);

  expect([spoken.length, kills, room.visits]).toEqual([15 * minutes, 5, 1]);
  expect((await client.meetings.transcript(id)).segments).toEqual(spoken);
  expect((await client.meetings.document(id)).match(/(?<=\): ).*/g)).toEqual(spoken.map(({ text }) => text));

  // A job that dies between a receiver's answer and its receipt leaves that one event to be sent again, as it was.
  const once = inbox.events.filter((event, index) => JSON.stringify(event) !== JSON.stringify(inbox.events[index - 1]));
  expect(inbox.events.length - once.length).toBeLessThanOrEqual(kills);
  expect(once.every(({ sequence }, index) => sequence > (once[index - 1]?.sequence ?? 0))).toBe(true);
  expect(once.filter(({ type }) => type === 'segment_finalized').map(({ payload }) => payload)).toEqual(spoken);
  expect(inbox.attempts.filter(({ status }) => status === 401)).toEqual([]);
}
