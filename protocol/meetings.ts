import * as z from 'zod';
import { done, nextCursor, pageQuery, queryInteger, resourceId, timestamp } from './common.ts';
import { LIMITS } from './limits.ts';
import { route } from './route.ts';
import { duration } from './sandboxes.ts';

export const meetingPlatform = z.enum(['teams', 'meet']);
export type MeetingPlatform = z.output<typeof meetingPlatform>;

export const PLATFORM_TITLES = { teams: 'Microsoft Teams', meet: 'Google Meet' } as const;

const meetingStatus = z.enum(['joining', 'lobby', 'live', 'leaving', 'ended', 'error']);
export type MeetingStatus = z.output<typeof meetingStatus>;

export function isOver(status: MeetingStatus): boolean {
  return status === 'ended' || status === 'error';
}

export const endReason = z.enum(['stopped', 'removed', 'meeting_over', 'alone', 'time_limit']);
export type EndReason = z.output<typeof endReason>;

export const failureReason = z.enum([
  'refused',
  'not_admitted',
  'sign_in_required',
  'bot_check',
  'unreachable',
  'page_changed',
  'browser_crashed',
  'bot_failed',
]);
export type FailureReason = z.output<typeof failureReason>;

const reason = z.enum([...endReason.options, ...failureReason.options]);

export const personName = z.string().max(LIMITS.meetingNameLength);

export const meetingSegment = z.object({
  speaker: personName,
  text: z.string().max(LIMITS.meetingSegmentLength),
  /** When its first words appeared. */
  timestamp,
});
export type MeetingSegment = z.output<typeof meetingSegment>;

export const meetingInsight = z.object({
  category: z.enum(['question', 'action_item', 'decision', 'risk', 'suggestion']),
  text: z.string().min(1).max(1000),
});
export type MeetingInsight = z.output<typeof meetingInsight>;

interface Payloads {
  meeting_status: { status: MeetingStatus; reason?: z.output<typeof reason>; error?: string; screenshotPath?: string };
  caption_partial: MeetingSegment;
  segment_finalized: MeetingSegment;
  coach_insight: MeetingInsight;
  participant_joined: { name: string; participantCount: number };
  participant_left: { name: string; participantCount: number };
  document_saved: { documentPath: string; segmentsWritten: number; totalSegments: number };
}

export type MeetingNews = { [Type in keyof Payloads]: { type: Type; payload: Payloads[Type] } }[keyof Payloads];

/** The body of a callback. `sequence` rises from 1, and skips only the partials that were dropped. */
export type MeetingEvent = MeetingNews & { meetingId: string; sequence: number; timestamp: string };

/** The signature is `sha256=` and the HMAC-SHA256 of the body, in hex. Its key is the signing secret as it is written. */
export const CALLBACK_HEADERS = {
  signature: 'X-Sasha-Signature',
  event: 'X-Sasha-Event',
  meetingId: 'X-Sasha-Meeting-Id',
  deliveryId: 'X-Sasha-Delivery-Id',
} as const;

const meetingInfo = z.object({
  meetingId: z.string(),
  status: meetingStatus,
  platform: meetingPlatform,
  title: z.string(),
  startedAt: timestamp,
  endedAt: timestamp.optional(),
  /** Without the bot. */
  participantCount: z.int(),
  segmentCount: z.int(),
  project: z.string(),
  /** Null with `saveTranscript: false`. */
  documentPath: z.string().nullable(),
  /** Why it ended. */
  reason: reason.optional(),
  error: z.string().optional(),
  /** The route of the last picture of the page, after an error. */
  screenshotPath: z.string().optional(),
});
export type MeetingInfo = z.output<typeof meetingInfo>;

/** Safe as a folder's name anywhere. */
const projectName = z
  .string()
  .trim()
  .normalize('NFC')
  .regex(
    /^[\p{L}\p{N}_](?:[\p{L}\p{M}\p{N}_ -]|\.(?!\.|$)){0,63}$/u,
    'must be 1 to 64 letters, digits, spaces, hyphens, underscores or inner dots',
  );

const timeLimit = duration.refine(
  (seconds) => seconds <= LIMITS.meetingSeconds,
  `must be no more than ${LIMITS.meetingSeconds / 3600} hours`,
);

const startMeetingRequest = z.strictObject({
  url: z.string().trim().max(4096),
  title: z.string().max(LIMITS.meetingNameLength).optional(),
  callbackUrl: z.string().trim().max(2048),
  project: projectName.optional(),
  saveTranscript: z.boolean().optional(),
  /** With false, nothing that is said goes to the tenant's model, and there is no `coach_insight`. */
  coach: z.boolean().optional(),
  /** The bot joins under this name and " - transcribing". */
  botName: z
    .string()
    .trim()
    .regex(/^[\p{L}\p{M}\p{N} '._@-]{1,32}$/u, "must be 1 to 32 letters, digits, spaces or any of ' . _ @ -")
    .optional(),
  /** From the bot's admission. */
  maxDuration: timeLimit.optional(),
  /** How long the bot waits to be let in, and then for a first participant. */
  lobbyTimeout: timeLimit.optional(),
});
export type StartMeetingRequest = z.output<typeof startMeetingRequest>;

const transcript = meetingInfo.extend({
  segments: z.array(meetingSegment),
  /** What is being said now, and may yet be revised. */
  partials: z.array(meetingSegment),
});
export type MeetingTranscript = z.output<typeof transcript>;

const projectInfo = z.object({ name: z.string(), lastMeetingAt: timestamp });
export type MeetingProject = z.output<typeof projectInfo>;

const meetingDetails = meetingInfo.extend({
  /** The last `sequence` that was made, the last that is dealt with, and why the next one fails. */
  callbacks: z.object({ sequence: z.int(), delivered: z.int(), error: z.string().optional() }),
});
export type MeetingDetails = z.output<typeof meetingDetails>;

const params = z.object({ meetingId: resourceId });
const meetingList = z.object({ meetings: z.array(meetingInfo), nextCursor });

export const meetingRoutes = {
  startMeeting: route({
    method: 'POST',
    path: '/api/v1/meetings/start',
    summary: 'Send a bot to transcribe a Microsoft Teams or Google Meet meeting',
    action: 'meeting.start',
    body: startMeetingRequest,
    reply: meetingInfo,
    status: 201,
  }),
  stopMeeting: route({
    method: 'POST',
    path: '/api/v1/meetings/stop',
    summary: 'Tell a bot to leave its meeting',
    action: 'meeting.stop',
    body: z.strictObject(params.shape),
    reply: z.object({ meetingId: z.string(), status: z.enum(['stopping', 'ended', 'error']) }),
  }),
  activeMeetings: route({
    method: 'GET',
    path: '/api/v1/meetings/status',
    summary: 'List the meetings that have not ended, newest first',
    query: z.strictObject(pageQuery),
    reply: meetingList,
  }),
  listMeetings: route({
    method: 'GET',
    path: '/api/v1/meetings',
    summary: 'List meetings, newest first',
    query: z.strictObject({ project: projectName.optional(), ...pageQuery }),
    reply: meetingList,
  }),
  listProjects: route({
    method: 'GET',
    path: '/api/v1/projects',
    summary: 'List the projects that have meetings',
    query: z.strictObject(pageQuery),
    reply: z.object({ projects: z.array(projectInfo), nextCursor }),
  }),
  getMeeting: route({
    method: 'GET',
    path: '/api/v1/meetings/{meetingId}',
    summary: 'Get a meeting, with the state of its callbacks',
    params,
    reply: meetingDetails,
  }),
  /** 202 while the bot is leaving, or there is more to delete. */
  deleteMeeting: route({
    method: 'DELETE',
    path: '/api/v1/meetings/{meetingId}',
    summary: 'Stop a meeting, and delete it with its transcript, document and screenshot',
    action: 'meeting.delete',
    params,
    reply: done,
  }),
  getTranscript: route({
    method: 'GET',
    path: '/api/v1/meetings/{meetingId}/transcript',
    summary: "Read a meeting's transcript, live or ended",
    params,
    query: z.strictObject({
      /** How many segments to skip. */
      from: queryInteger().optional(),
    }),
    /** `nextFrom` is there if the transcript is too long for one reply. */
    reply: transcript.extend({ nextFrom: z.int().optional() }),
  }),
  getDocument: route({
    method: 'GET',
    path: '/api/v1/meetings/{meetingId}/document',
    summary: "Download a meeting's transcript as Markdown",
    params,
    reply: 'bytes',
  }),
  getScreenshot: route({
    method: 'GET',
    path: '/api/v1/meetings/{meetingId}/screenshot',
    summary: 'Download the last picture of the page, as JPEG, after an error',
    params,
    reply: 'bytes',
  }),
};
