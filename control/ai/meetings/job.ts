import { LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import { followUntil } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { readCallbacks, sendCallbacks } from './callbacks.ts';
import { coach } from './coach.ts';
import { writeDocument } from './document.ts';
import { followBot, tidy } from './follow.ts';
import { followMeetingJob, type Meeting, meetingKey, partitions, readMeeting } from './record.ts';

/** Works a little past the next sweep, which sends another job. A slow receiver or model does not hold up the transcript. */
export async function followMeeting(platform: Platform, tenant: string, id: string): Promise<void> {
  const until = followUntil(platform.settings);
  try {
    const meeting = await readMeeting(platform, tenant, id);
    await together([followBot, sendCallbacks, coach].map((work) => work(platform, meeting, until)));
  } catch (error) {
    // A meeting may be deleted under its job.
    if (await platform.table.get(meetingKey(tenant, id))) throw error;
  }
}

/** What the sweep does for a meeting. */
export async function reconcileMeeting(platform: Platform, meeting: Meeting): Promise<void> {
  const { table, queue, recheckMs } = platform;
  const { tenant, id, progress } = meeting;
  const follow = (): Promise<void> => queue.send(followMeetingJob({ tenant, id }));
  if (progress.endedAt === undefined) return follow();

  await table.remove({ pk: partitions.active(tenant), sk: id });
  const sinceEnd = Date.now() - progress.endedAt;
  const { delivered, notBefore } = await readCallbacks(platform, meeting);
  if (delivered < progress.sequence && sinceEnd < LIMITS.meetingCallbackSeconds * 1000) {
    return notBefore <= Date.now() ? follow() : undefined;
  }
  if (sinceEnd < recheckMs) return;
  // A job that lagged, and then died, may have made the sandbox again or written an older document.
  await together([tidy(platform, meeting), writeDocument(platform, meeting)]);
  await table.update(meeting, ({ orders }) => ({ dueAt: undefined, orders: { ...orders, url: '' } }));
}
