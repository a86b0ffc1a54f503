// A meeting lasts longer than any job, so a series of jobs follows it, and they may overlap or die at any point. They
// agree through a log of numbered batches. A batch holds the events of one step and the meeting's whole progress after
// them, and is written only if its number is free. The transcript's rows and the `progress` of the meeting's record are
// copied from the batch afterwards. A job that finds the number taken drops its own batch and copies from the one that
// is there, and so also finishes the work of a job that died halfway. The progress includes the cursor in the bot's
// output, so no line of it is logged twice.

import type { MeetingEvent, MeetingNews, MeetingSegment } from '../../../protocol/meetings.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { type Meeting, type Progress, partitions } from './record.ts';

/** Longer than a meeting and the retries of its callbacks together. */
const KEEP_BATCH_MS = 7 * 86_400_000;

/** As many people as can be followed while they speak at once. */
const MAX_PARTIALS = 4;

/** One step of a meeting: its events, and how far they take it. */
export interface Batch extends Stored {
  kind: 'meeting-batch';
  events: MeetingEvent[];
  progress: Progress;
}

/** The segments of one batch, kept until the meeting is deleted. Its sort key is how many the meeting had after them. */
interface TranscriptChunk extends Stored {
  kind: 'meeting-passage';
  segments: MeetingSegment[];
}

const sortKey = (count: number): string => String(count).padStart(10, '0');

/**
 * Adds the next batch to a meeting's log. `added` is false if another job has added one since `seen` was read.
 * Either way it gives the meeting as it now is.
 */
export async function append(
  { table }: Platform,
  seen: Meeting,
  news: MeetingNews[],
  change: Partial<Progress> = {},
): Promise<{ meeting: Meeting; added: boolean }> {
  const timestamp = iso(Date.now());
  const progress = { ...seen.progress, ...change, batches: seen.progress.batches + 1 };
  const events = news.map(({ type, payload }) => {
    const event = { type, meetingId: seen.id, sequence: ++progress.sequence, timestamp, payload } as MeetingEvent;
    apply(progress, event);
    return event;
  });
  const key = { pk: partitions.batches(seen), sk: sortKey(progress.batches) };
  const discardAt = Date.now() + KEEP_BATCH_MS;
  const own = await table.swap<Batch>({ ...key, kind: 'meeting-batch', events, progress, discardAt });
  const batch = own ?? (await table.get<Batch>(key));
  if (!batch) throw new Error(`The batch ${key.pk}/${key.sk} is gone.`);

  const segments = batch.events.flatMap((event) => (event.type === 'segment_finalized' ? [event.payload] : []));
  if (segments.length > 0) {
    const sk = sortKey(batch.progress.segments);
    await table.put<TranscriptChunk>({ pk: partitions.passages(seen), sk, kind: 'meeting-passage', segments });
  }
  const meeting = await table.update(seen, (current) =>
    current.progress.batches < batch.progress.batches ? { progress: batch.progress } : undefined,
  );
  return { meeting, added: own !== undefined };
}

function apply(progress: Progress, { type, payload }: MeetingNews): void {
  if (type === 'meeting_status') progress.status = payload.status;
  if (type === 'participant_joined' || type === 'participant_left') progress.participants = payload.participantCount;
  if (type !== 'caption_partial' && type !== 'segment_finalized') return;
  const others = progress.partials.filter(({ speaker }) => speaker !== payload.speaker);
  progress.partials = type === 'caption_partial' ? [...others, payload].slice(-MAX_PARTIALS) : others;
  if (type === 'caption_partial') return;
  progress.segments++;
  progress.segmentBytes += Buffer.byteLength(JSON.stringify(payload));
}

/** Leaves out each partial that a later caption of its speaker makes stale. */
export function withoutStalePartials<News extends MeetingNews>(all: News[]): News[] {
  const spoke = new Set<string>();
  const isFresh = ({ type, payload }: MeetingNews): boolean => {
    if (type !== 'caption_partial' && type !== 'segment_finalized') return true;
    const stale = type === 'caption_partial' && spoke.has(payload.speaker);
    spoke.add(payload.speaker);
    return !stale;
  };
  return all.toReversed().filter(isFresh).reverse();
}

/** The next few batches after the first `count`, of those that the meeting has taken in. */
export async function batchesAfter({ table }: Platform, meeting: Meeting, count: number): Promise<Batch[]> {
  for await (const page of table.pages<Batch>(partitions.batches(meeting), { after: sortKey(count), pageSize: 50 })) {
    return page.filter(({ progress }) => progress.batches <= meeting.progress.batches);
  }
  return [];
}

/** The segments that `meeting` counts, after the first `from`. */
export async function* segmentsOf({ table }: Platform, meeting: Meeting, from = 0): AsyncGenerator<MeetingSegment> {
  if (from >= meeting.progress.segments) return;
  for await (const { sk, segments } of table.list<TranscriptChunk>(partitions.passages(meeting), {
    after: sortKey(from),
  })) {
    if (Number(sk) > meeting.progress.segments) return;
    yield* segments.slice(Math.max(0, from - (Number(sk) - segments.length)));
  }
}
