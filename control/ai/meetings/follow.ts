import { setTimeout } from 'node:timers/promises';
import { commandRoutes } from '../../../protocol/commands.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { fileRoutes } from '../../../protocol/files.ts';
import { formatBytes, LEAVE_GRACE_MS, LIMITS } from '../../../protocol/limits.ts';
import { BOT_PROGRAM, BOT_SCREENSHOT } from '../../../protocol/meeting-bot.ts';
import { isOver, type MeetingNews, meetingRoutes } from '../../../protocol/meetings.ts';
import { routeUrl } from '../../../protocol/route.ts';
import { MEETINGS_IMAGE } from '../../../protocol/task-size.ts';
import { PublicApi } from '../../core/daemons/public-api.ts';
import type { SandboxCall } from '../../core/sandboxes/call.ts';
import { destroy } from '../../core/sandboxes/destroy.ts';
import { interrupted } from '../../core/sandboxes/errors.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import { sandboxKey } from '../../core/sandboxes/record.ts';
import { readSandbox } from '../../core/sandboxes/store.ts';
import { meetingScreenshot } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { botFailed, readOutput } from './bot-output.ts';
import { writeDocument } from './document.ts';
import { append } from './log.ts';
import { type Meeting, type MeetingName, type Progress, readMeeting } from './record.ts';

/** The longest that one move waits for news, and so that a stop goes unseen. */
const MOVE_WAIT_MS = 1000;

/** Each batch costs writes to the table, so a trickle of captions is gathered for this long. */
const GATHER_MS = 250;

/** Beyond the bot's own limits, for its start and its end. */
const MARGIN_MS = 900_000;

/** A running command keeps its sandbox awake. This only bounds what one would cost after it, if all jobs stopped. */
const ABANDONED_SECONDS = 3600;

const commandId = 'meeting-bot';

/** Moves a meeting on until it ends or the time is up. Jobs overlap, and every move is safe to make twice. */
export async function followBot(platform: Platform, seen: Meeting, until: number): Promise<void> {
  let meeting = seen;
  while (!isOver(meeting.progress.status) && Date.now() < until) {
    const moved = await move(platform, meeting);
    if (moved === meeting) await setTimeout(GATHER_MS / 5);
    meeting = moved === meeting ? await readMeeting(platform, meeting.tenant, meeting.id) : moved;
  }
  // This job may have made the sandbox again, just as another ended the meeting.
  if (!seen.progress.task && !seen.progress.verdict && meeting.progress.verdict) await tidy(platform, meeting);
}

async function advance(
  platform: Platform,
  seen: Meeting,
  news: MeetingNews[],
  change?: Partial<Progress>,
): Promise<Meeting> {
  return (await append(platform, seen, news, change)).meeting;
}

function lifetimeMs({ orders }: Meeting): number {
  return orders.lobbyTimeoutMs + orders.maxDurationMs + MARGIN_MS;
}

async function move(platform: Platform, meeting: Meeting): Promise<Meeting> {
  const { batches, verdict, cursor, segmentBytes } = meeting.progress;
  if (batches === 0) return advance(platform, meeting, [{ type: 'meeting_status', payload: { status: 'joining' } }]);
  if (needsFlush(platform, meeting)) return flush(platform, meeting);
  if (verdict) {
    // It shows as over only once its document is whole and its sandbox is gone.
    await tidy(platform, meeting);
    const change = { endedAt: Date.now(), partials: [] };
    return advance(platform, meeting, [{ type: 'meeting_status', payload: verdict }], change);
  }
  const endAsStopped = (): Promise<Meeting> =>
    advance(platform, meeting, [], { verdict: { status: 'ended', reason: 'stopped' } });
  if (meeting.stoppedAt && cursor === 0) return endAsStopped();
  if (segmentBytes > LIMITS.meetingTranscriptBytes) {
    const error = `The transcript is over the limit of ${formatBytes(LIMITS.meetingTranscriptBytes)}.`;
    return advance(platform, meeting, [], { verdict: botFailed(error) });
  }
  const moved = await attend(platform, meeting);
  // A bot that hangs must not stay in a meeting that it was told to leave. All that it wrote is read first.
  const lingers = moved === meeting && Date.now() > (meeting.stoppedAt ?? Infinity) + LEAVE_GRACE_MS;
  return lingers ? endAsStopped() : moved;
}

/** Starts the sandbox, or reads from its bot. Without news, it gives `meeting` itself. */
async function attend(platform: Platform, meeting: Meeting): Promise<Meeting> {
  const { task } = meeting.progress;
  try {
    return await (task ? listen(platform, meeting, task) : start(platform, meeting));
  } catch (error) {
    if (!(error instanceof SandboxError)) throw error;
    const overdue = Date.now() > meeting.createdAt + lifetimeMs(meeting) + MARGIN_MS;
    const passing = error.context.retryable === true && error.code !== 'TOO_MANY_SANDBOXES' && !overdue;
    return passing ? meeting : advance(platform, meeting, [], { verdict: botFailed(error.message) });
  }
}

function needsFlush({ settings }: Platform, { documentPath, progress }: Meeting): boolean {
  const { saved, segments, verdict } = progress;
  if (documentPath === null) return false;
  if (verdict) return saved?.segments !== segments;
  return segments > (saved?.segments ?? 0) && Date.now() - (saved?.at ?? 0) > settings.sweepSeconds * 500;
}

async function flush(platform: Platform, meeting: Meeting): Promise<Meeting> {
  const { segments, saved } = meeting.progress;
  await writeDocument(platform, meeting);
  const segmentsWritten = segments - (saved?.segments ?? 0);
  const payload = { documentPath: String(meeting.documentPath), segmentsWritten, totalSegments: segments };
  return advance(platform, meeting, [{ type: 'document_saved', payload }], { saved: { segments, at: Date.now() } });
}

/** A meeting's sandbox has the meeting's id. */
function sandboxCallFor({ tenant, id }: Meeting): SandboxCall {
  const deadline = Date.now() + MOVE_WAIT_MS;
  return { tenant, id, deadline, startDeadline: deadline };
}

async function start(platform: Platform, meeting: Meeting): Promise<Meeting> {
  const initialSettings = {
    image: MEETINGS_IMAGE,
    persist: false,
    sleepAfter: ABANDONED_SECONDS,
    labels: { 'sandgate/meeting': meeting.id },
  };
  const target = { ...sandboxCallFor(meeting), initialSettings, failedSince: meeting.createdAt };
  const launchId = await withDaemon(platform, target, async ({ task }) => task.launchId);
  return advance(platform, meeting, [], { task: { launchId, startedAt: Date.now() } });
}

function listen(platform: Platform, meeting: Meeting, task: NonNullable<Progress['task']>): Promise<Meeting> {
  const target = { ...sandboxCallFor(meeting), taskBound: true, admittedSince: task.startedAt };
  return withDaemon(platform, target, (sandbox) => {
    if (sandbox.task.launchId !== task.launchId) throw interrupted(sandbox.sk, sandbox);
    return readBot(platform, meeting, new PublicApi(platform, sandbox.task), target.deadline);
  });
}

/** Starts the bot if the daemon has not seen its id, and logs the next of its output. */
async function readBot(platform: Platform, meeting: Meeting, api: PublicApi, deadline: number): Promise<Meeting> {
  const { progress, orders } = meeting;
  const { cursor } = progress;
  const [params, encoding] = [{ commandId }, 'base64' as const];
  if (meeting.stoppedAt) {
    await api.call(commandRoutes.execInput, { params, body: { eof: true }, requestId: 'leave' }).catch(ignoreRefusal);
  }
  const body = {
    id: commandId,
    argv: ['node', BOT_PROGRAM],
    stdin: `${JSON.stringify(orders)}\n`,
    interactive: true,
    timeout: lifetimeMs(meeting),
    encoding,
  };
  const { events } = await (cursor === 0
    ? api.read(commandRoutes.execStream, { body, deadline })
    : api.read(commandRoutes.execEvents, { params, query: { cursor, encoding }, deadline }));
  const { news, ...change } = readOutput(events, progress);
  if (change.cursor === cursor && !change.verdict) return meeting;
  if (change.verdict?.status === 'error') change.verdict.screenshotPath = await keepScreenshot(platform, meeting, api);
  const moved = await advance(platform, meeting, news, change);
  if (news.every(({ type }) => type === 'caption_partial') && !change.verdict) await setTimeout(GATHER_MS);
  return moved;
}

/** A bot that has ended takes no input, and one that never had a page left no picture. */
function ignoreRefusal(error: unknown): undefined {
  if (!(error instanceof SandboxError)) throw error;
}

async function keepScreenshot(
  platform: Platform,
  { tenant, id }: Meeting,
  api: PublicApi,
): Promise<string | undefined> {
  const query = { path: BOT_SCREENSHOT, length: LIMITS.inlineFileBytes };
  const picture = await api.raw(fileRoutes.readFile, { query }).catch(ignoreRefusal);
  if (!picture) return undefined;
  await platform.bucket.write(meetingScreenshot(tenant, id), picture.bytes);
  return routeUrl(meetingRoutes.getScreenshot.path, { meetingId: id });
}

export async function tidy(platform: Platform, meeting: MeetingName): Promise<void> {
  const sandbox = await readSandbox(platform, sandboxKey(meeting));
  if (sandbox) await destroy(platform, sandbox);
}
