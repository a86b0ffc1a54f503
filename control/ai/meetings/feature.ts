import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { isOver, type MeetingInfo, type MeetingSegment, meetingRoutes } from '../../../protocol/meetings.ts';
import type { Route } from '../../../protocol/route.ts';
import { type CallBase, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import { errorReply, publicError } from '../../http/errors.ts';
import type { HttpReply } from '../../http/exchange.ts';
import { type Feature, handleJob } from '../../http/feature.ts';
import { meetingObject, meetingScreenshot } from '../../platform/bucket/layout.ts';
import { type PageRequest, readJoinedPage, readPage } from '../../platform/table/paging.ts';
import { iso } from '../../platform/time.ts';
import { readCallbacks } from './callbacks.ts';
import { deleteMeeting, finishMeetingDeletion } from './delete.ts';
import { renderDocument } from './document.ts';
import { followMeeting, reconcileMeeting } from './job.ts';
import { readLink } from './link.ts';
import { segmentsOf } from './log.ts';
import {
  askToStop,
  describeMeeting,
  followMeetingJob,
  type Listing,
  type Meeting,
  meetingKey,
  type Project,
  partitions,
  readMeeting,
} from './record.ts';
import { startMeeting } from './start.ts';

/** JSON can double on its way out of Lambda. */
const TRANSCRIPT_PAGE_BYTES = LIMITS.replyBytes / 2;

async function listed(
  { platform: { table }, caller }: CallBase,
  partition: string,
  page: PageRequest,
  keep: (info: MeetingInfo) => boolean = () => true,
): Promise<{ meetings: MeetingInfo[]; nextCursor?: string }> {
  return readJoinedPage('meetings', table, partition, { ...page, descending: true }, async (rows: Listing[]) => {
    const meetings = await table.getMany<Meeting>(rows.map(({ sk }) => meetingKey(caller.tenant, sk)));
    return meetings.map((each) => each && describeMeeting(each)).map((info) => (info && keep(info) ? info : undefined));
  });
}

function download(route: Route, reply: (call: CallBase, meeting: Meeting) => Promise<HttpReply>): Endpoint {
  return {
    route,
    handle: async (call) =>
      reply(call, await readMeeting(call.platform, call.caller.tenant, String(call.params?.meetingId))),
  };
}

function nothingSaved(what: string, { id }: Meeting): SandboxError {
  return new SandboxError('FILE_NOT_FOUND', `No saved ${what} for this meeting`, { context: { meetingId: id } });
}

/** As in RFC 6266: a name in plain ASCII, and the real one escaped. */
function attachment(name: string): string {
  const escaped = encodeURIComponent(name).replace(/['()*]/g, (each) => `%${each.charCodeAt(0).toString(16)}`);
  return `attachment; filename="${name.replace(/[^\w ().,-]/g, '_')}"; filename*=UTF-8''${escaped}`;
}

const endpoints: Endpoint[] = [
  {
    ...serve(meetingRoutes.startMeeting, async ({ platform, caller, requestId, body }) =>
      describeMeeting(await startMeeting(platform, caller, requestId, body)),
    ),
    checkFirst: (platform, body) => void readLink(platform.settings, Object(body).url),
  },

  serve(meetingRoutes.stopMeeting, async ({ platform, caller, body: { meetingId } }) => {
    const { progress } = await askToStop(platform, await readMeeting(platform, caller.tenant, meetingId));
    return { meetingId, status: (isOver(progress.status) && progress.verdict?.status) || ('stopping' as const) };
  }),

  serve(meetingRoutes.activeMeetings, (call) => {
    const page = { limit: LIMITS.pageItems, ...call.query };
    return listed(call, partitions.active(call.caller.tenant), page, ({ status }) => !isOver(status));
  }),

  serve(meetingRoutes.listMeetings, async (call) => {
    const { platform, caller, query } = call;
    if (query.project !== undefined) return listed(call, partitions.project(caller.tenant, query.project), query);
    const page = { ...query, descending: true };
    return readPage('meetings', platform.table, partitions.meetings(caller.tenant), page, describeMeeting);
  }),

  serve(meetingRoutes.listProjects, ({ platform, caller, query }) =>
    readPage('projects', platform.table, partitions.projects(caller.tenant), query, (project: Project) => ({
      name: project.name,
      lastMeetingAt: iso(project.lastMeetingAt),
    })),
  ),

  serve(meetingRoutes.getMeeting, async ({ platform, caller, params }) => {
    const meeting = await readMeeting(platform, caller.tenant, params.meetingId);
    const { delivered, error } = await readCallbacks(platform, meeting);
    return { ...describeMeeting(meeting), callbacks: { sequence: meeting.progress.sequence, delivered, error } };
  }),

  serve(meetingRoutes.deleteMeeting, async ({ platform, caller, params, requestId, deadline }) => {
    const isGone = await deleteMeeting(platform, { tenant: caller.tenant, id: params.meetingId }, requestId, deadline);
    return isGone ? { success: true as const } : new Working({ phase: 'deleting' });
  }),

  serve(meetingRoutes.getTranscript, async ({ platform, caller, params, query: { from = 0 } }) => {
    const meeting = await readMeeting(platform, caller.tenant, params.meetingId);
    const segments: MeetingSegment[] = [];
    const reply = { ...describeMeeting(meeting), segments, partials: meeting.progress.partials };
    let bytes = 0;
    for await (const segment of segmentsOf(platform, meeting, from)) {
      bytes += Buffer.byteLength(JSON.stringify(segment));
      if (bytes > TRANSCRIPT_PAGE_BYTES) return { ...reply, nextFrom: from + segments.length };
      segments.push(segment);
    }
    return reply;
  }),

  download(meetingRoutes.getDocument, async ({ platform, request }, meeting): Promise<HttpReply> => {
    const { tenant, documentPath } = meeting;
    if (documentPath === null) throw nothingSaved('document', meeting);
    const key = meetingObject(tenant, documentPath);
    // Before the first flush there is only a heading.
    const body = (await platform.bucket.readBytes(key)) ?? Buffer.from(await renderDocument(platform, meeting));
    const headers = {
      'content-type': 'text/markdown; charset=utf-8',
      'content-disposition': attachment(documentPath.slice(documentPath.lastIndexOf('/') + 1)),
    };
    if (request.door === 'serverless' && body.length > LIMITS.inlineFileBytes) {
      return { status: 303, headers: { location: await platform.bucket.downloadLink(key, headers) } };
    }
    return { status: 200, headers, body };
  }),

  download(meetingRoutes.getScreenshot, async ({ platform }, meeting) => {
    const body = await platform.bucket.readBytes(meetingScreenshot(meeting.tenant, meeting.id));
    if (!body) throw nothingSaved('screenshot', meeting);
    return { status: 200, headers: { 'content-type': 'image/jpeg' }, body };
  }),
];

export const feature: Feature = {
  endpoints,
  /** Clients of these routes look for the message in `error`. */
  errorReply(platform, error, requestId) {
    const failure = publicError(platform, error, requestId);
    return { ...errorReply(platform, failure), body: JSON.stringify({ error: failure.message, ...failure.toJSON() }) };
  },
  jobs: [handleJob(followMeetingJob, (platform, { tenant, id }) => followMeeting(platform, tenant, id))],
  due: { meeting: reconcileMeeting, 'meeting-remains': finishMeetingDeletion },
};
