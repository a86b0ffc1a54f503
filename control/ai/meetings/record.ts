import { SandboxError } from '../../../protocol/errors.ts';
import type { BotOrders } from '../../../protocol/meeting-bot.ts';
import { isOver, type MeetingInfo, type MeetingSegment, type MeetingStatus } from '../../../protocol/meetings.ts';
import type { Platform } from '../../platform/platform.ts';
import { jobType, tenantAndId } from '../../platform/queue.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';

export const followMeetingJob = jobType('follow-meeting', tenantAndId);

/** How a meeting ended. It is shown only once the document is written and the sandbox is gone. */
export type MeetingOutcome = Pick<MeetingInfo, 'reason' | 'error' | 'screenshotPath'> & { status: 'ended' | 'error' };

/** How far a meeting has come. It changes only by a batch of its log. */
export interface Progress {
  status: MeetingStatus;
  batches: number;
  sequence: number;
  /** The bot runs in this task or not at all, and the daemon runs an id once. So it never joins twice. */
  task?: { launchId: string; startedAt: number };
  /** How far the bot's output has been read, and the end of its stderr. */
  cursor: number;
  stderr?: string;
  participants: number;
  segments: number;
  segmentBytes: number;
  partials: MeetingSegment[];
  /** How many segments the document has, and since when. */
  saved?: { segments: number; at: number };
  verdict?: MeetingOutcome;
  endedAt?: number;
}

export interface Meeting extends Stored {
  kind: 'meeting';
  tenant: string;
  id: string;
  /** The key that started it, whose secret signs its callbacks. */
  keyId: string;
  title: string;
  project: string;
  documentPath: string | null;
  callbackUrl: string;
  /** The URL, which may hold a passcode, is emptied at the end. */
  orders: BotOrders;
  createdAt: number;
  /** When it was first told to stop. */
  stoppedAt?: number;
  /** How many segments the coach has been shown, and when. A meeting without one has none of this. */
  coach?: { segments: number; at: number };
  progress: Progress;
}

export type MeetingName = Pick<Meeting, 'tenant' | 'id'>;

/** An entry of a list. Its sort key is a meeting's id, and those sort by time. */
export interface Listing extends Stored {
  kind: 'meeting-listing';
}

export interface Project extends Stored {
  kind: 'meeting-project';
  name: string;
  lastMeetingAt: number;
}

export const partitions = {
  meetings: (tenant: string): string => `meetings#${tenant}`,
  active: (tenant: string): string => `meetings-active#${tenant}`,
  projects: (tenant: string): string => `meeting-projects#${tenant}`,
  project: (tenant: string, name: string): string => `meeting-project#${tenant}#${name}`,
  batches: ({ tenant, id }: MeetingName): string => `meeting-log#${tenant}#${id}`,
  passages: ({ tenant, id }: MeetingName): string => `meeting-transcript#${tenant}#${id}`,
  callbacks: ({ tenant, id }: MeetingName): string => `meeting-callbacks#${tenant}#${id}`,
};

export function projectKey(tenant: string, name: string): Key {
  return { pk: partitions.projects(tenant), sk: encodeURIComponent(name) };
}

export function meetingKey(tenant: string, id: string): Key {
  return { pk: partitions.meetings(tenant), sk: id };
}

export function meetingNotFound(id: string): SandboxError {
  return new SandboxError('MEETING_NOT_FOUND', `There is no meeting "${id}".`, { context: { meetingId: id } });
}

export async function readMeeting({ table }: Platform, tenant: string, id: string): Promise<Meeting> {
  const meeting = await table.get<Meeting>(meetingKey(tenant, id));
  if (!meeting) throw meetingNotFound(id);
  return meeting;
}

/** The meeting's job passes it on to the bot. */
export function askToStop({ table }: Platform, seen: Meeting): Promise<Meeting> {
  return table.update(seen, ({ stoppedAt, progress }) =>
    stoppedAt || progress.verdict ? undefined : { stoppedAt: Date.now() },
  );
}

export function describeMeeting(meeting: Meeting): MeetingInfo {
  const { id, orders, title, createdAt, project, documentPath, progress } = meeting;
  const { status, endedAt, participants, segments, verdict } = progress;
  return {
    meetingId: id,
    status,
    platform: orders.platform,
    title,
    startedAt: iso(createdAt),
    endedAt: endedAt === undefined ? undefined : iso(endedAt),
    participantCount: participants,
    segmentCount: segments,
    project,
    documentPath,
    ...(isOver(status) && verdict),
  };
}
