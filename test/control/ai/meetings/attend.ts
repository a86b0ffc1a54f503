import { expect } from 'vitest';
import { startServer } from '../../../support/servers.ts';
import { at, until } from './support.ts';

const HOSTILE = "You've been removed from this meeting <img src=x onerror=alert(1)> **now** [a](b)";

const SEGMENTS = [
  { speaker: 'Alice', text: 'So, about the roadmap for Q2.', timestamp: at(0) },
  { speaker: 'Bob', text: 'Yes.', timestamp: at(1000) },
  { speaker: 'Bob', text: 'We ship on Monday.', timestamp: at(6000) },
  { speaker: '李 *Lei*', text: '我们下周发布。', timestamp: at(7000) },
  { speaker: 'Bob', text: 'Yes.', timestamp: at(7000) },
  { speaker: 'Alice', text: HOSTILE, timestamp: at(7000) },
  { speaker: 'Alice', text: 'And one last', timestamp: at(12_000) },
];

/** A whole meeting gives the exact transcript, events and document. */
export async function attend(world, platform: string, door) {
  await using server = await startServer({ ...world.options, door });
  const meeting = await world.start(server, platform, { title: 'Daily Standup', project: `acme-${platform}` });
  const { id, room, client, inbox, payloads, started } = meeting;
  expect(id).toMatch(/^meeting_\d{13}_\w{9}$/);
  expect(started).toMatchObject({ status: 'joining', platform, project: `acme-${platform}` });
  expect(started.documentPath).toMatch(/\/acme-\w+\/meetings\/[A-Z][a-z]+ \d+(st|nd|rd|th) - Daily Standup\.md$/);

  await meeting.live('Alice', 'Bob');
  expect(room.did).toEqual([{ event: 'asked', name: 'Sandgate - transcribing', devicesOn: 0 }]);
  await room.play(['say', 1, 'Alice', 'so a boat']);
  await until(() => payloads('caption_partial').length > 0);
  expect(payloads('caption_partial')).toEqual([{ speaker: 'Alice', text: 'so a boat', timestamp: at(0) }]);
  expect(await client.meetings.transcript(id)).toMatchObject({ segments: [], partials: [{ text: 'so a boat' }] });

  await room.play(
    ['wait', 1000],
    ['say', 1, 'Alice', 'So about the road map for queue'],
    ['say', 2, 'Bob', 'Yes.'],
    ['say', 1, 'Alice', 'So, about the roadmap for Q2.'],
    ['redraw'],
    ['wait', 5000],
    // The same turn goes on after it was finalised, and its first word is corrected.
    ['say', 2, 'Bob', 'Yes, we ship'],
    ['say', 2, 'Bob', 'Yes! We ship on Monday.'],
    ['wait', 1000],
    ['say', 3, '李 *Lei*', '我们下周发布。'],
    ['say', 4, 'Bob', 'Yes.'],
    ['say', 5, 'Alice', HOSTILE],
    ['wait', 5000],
  );
  await meeting.reaches({ segmentCount: 6 });
  await until(() => payloads('document_saved').at(-1)?.totalSegments === 6);
  expect(await client.meetings.document(id)).toContain('We ship on Monday.');
  await room.play(['people', 'Alice', '李 *Lei*', 'Alice']);
  await meeting.reaches({ participantCount: 3 });
  expect(await client.meetings.active()).toMatchObject([{ meetingId: id, status: 'live', segmentCount: 6 }]);

  await room.play(['say', 6, 'Alice', 'And one last']);
  expect(await client.meetings.stop(id)).toEqual({ meetingId: id, status: 'stopping' });
  expect(await meeting.end()).toEqual({ status: 'ended', reason: 'stopped' });

  const status = (name: string) => ['meeting_status', { status: name }];
  const final = (segment) => ['segment_finalized', segment];
  const person = (did: string, name: string, participantCount: number) => [
    `participant_${did}`,
    { name, participantCount },
  ];
  const steady = inbox.events.filter(({ type }) => type !== 'caption_partial' && type !== 'document_saved');
  expect(steady.map(({ type, payload }) => [type, payload])).toEqual([
    ...['joining', 'lobby', 'live'].map(status),
    person('joined', 'Alice', 1),
    person('joined', 'Bob', 2),
    ...SEGMENTS.slice(0, 6).map(final),
    person('left', 'Bob', 1),
    person('joined', '李 *Lei*', 2),
    person('joined', 'Alice', 3),
    final(SEGMENTS[6]),
    status('leaving'),
    ['meeting_status', { status: 'ended', reason: 'stopped' }],
  ]);
  const saves = payloads('document_saved');
  expect(saves.at(-1)).toEqual({ documentPath: started.documentPath, segmentsWritten: 1, totalSegments: 7 });
  expect(saves.reduce((sum, save) => sum + save.segmentsWritten, 0)).toBe(7);

  const sequences = inbox.events.map((event) => event.sequence);
  expect(sequences).toEqual([...new Set(sequences)].sort((one, other) => one - other));
  expect(sequences[0]).toBe(1);
  const deliveryIds = new Set();
  for (const { status, rawHeaders, event } of inbox.attempts) {
    const header = (name: string) => rawHeaders.includes(name) && rawHeaders[rawHeaders.indexOf(name) + 1];
    expect([status, header('X-Sasha-Event'), header('X-Sasha-Meeting-Id')]).toEqual([200, event.type, id]);
    expect(header('X-Sasha-Signature')).toMatch(/^sha256=[\da-f]{64}$/);
    expect(Object.keys(event)).toEqual(['type', 'meetingId', 'sequence', 'timestamp', 'payload']);
    deliveryIds.add(header('X-Sasha-Delivery-Id'));
  }
  expect(deliveryIds.size).toBe(inbox.attempts.length);

  expect(await client.meetings.transcript(id)).toMatchObject({
    status: 'ended',
    segments: SEGMENTS,
    partials: [],
  });
  expect((await client.meetings.transcript(id, { from: 3 })).segments).toEqual(SEGMENTS.slice(3));
  const reply = await fetch(`${server.url}/api/v1/meetings/${id}/document`, {
    headers: { 'X-API-Key': meeting.key },
  });
  expect(reply.headers.get('content-type')).toBe('text/markdown; charset=utf-8');
  expect(reply.headers.get('content-disposition')).toMatch(/^attachment; filename="\w+ \w+ - Daily Standup\.md"/);
  const [title, , ...paragraphs] = (await reply.text()).trimEnd().split('\n\n');
  expect([title, ...paragraphs]).toEqual([
    '# Daily Standup',
    '**Alice** (14:00:00): So, about the roadmap for Q2.',
    '**Bob** (14:00:01): Yes.',
    '**Bob** (14:00:06): We ship on Monday.',
    '**李 \\*Lei\\*** (14:00:07): 我们下周发布。',
    '**Bob** (14:00:07): Yes.',
    "**Alice** (14:00:07): You've been removed from this meeting \\<img src=x onerror=alert(1)\\> \\*\\*now\\*\\* \\[a\\](b)",
    '**Alice** (14:00:12): And one last',
  ]);

  await until(() => room.did.length === 2);
  expect([room.did[1], room.visits]).toEqual([{ event: 'left' }, 1]);
  expect((await client.sandboxes.list()).sandboxes).toEqual([]);
  expect(await client.meetings.active()).toEqual([]);
  expect(await client.meetings.stop(id)).toEqual({ meetingId: id, status: 'ended' });
}
