import { writeFile } from 'node:fs/promises';
import { DEFAULTS } from '../../protocol/limits.ts';
import type { MeetingDetails, MeetingInfo, MeetingSegment } from '../../protocol/meetings.ts';
import type { StartMeetingOptions } from '../../sdk/meetings.ts';
import { take } from '../../sdk/transport/paging.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, group, seconds, wholeNumber } from '../define.ts';
import { printable, relativeTime, table } from '../output.ts';

type StartFlags = Omit<StartMeetingOptions, 'url' | 'saveTranscript'> & { save: boolean; follow?: boolean };

export function addMeeting(program: CliCommand): void {
  const meeting = group(
    program,
    'meeting',
    "Transcribe a Teams or Google Meet meeting, with its participants' consent",
  );

  define(meeting, 'start <link>', "Send a bot to a meeting, and print the meeting's id", [
    'sandgate meeting start https://meet.google.com/abc-defg-hij --callback-url https://example.com/events --follow',
  ])
    .requiredOption('--callback-url <url>', 'where its events are posted')
    .option('--title <title>', 'names the document (default: Meeting)')
    .option('--project <project>', "the document's folder (default: api)")
    .option('--no-save', 'keep no document')
    .option('--no-coach', "send nothing to the tenant's model")
    .option('--bot-name <name>', 'stands before " - transcribing" (default: Sandgate)')
    .option('--max-duration <time>', 'leave after this long (default: 4h)', seconds)
    .option('--lobby-timeout <time>', 'how long to wait to be let in (default: 10m)', seconds)
    .option('-f, --follow', 'print the transcript until the meeting ends; Ctrl-C leaves the bot in it')
    .runs(async (context, url: string, flags: StartFlags) => {
      const { callbackUrl, title, project, coach, botName, maxDuration, lobbyTimeout, save: saveTranscript } = flags;
      const options = { url, callbackUrl, title, project, saveTranscript, coach, botName, maxDuration, lobbyTimeout };
      const started = await context.client.meetings.start(options);
      await context.report(started, started.meetingId);
      if (flags.follow) await follow(context, started.meetingId);
    });

  define(meeting, 'stop <meeting-id>', 'Tell the bot to leave', ['sandgate meeting stop MEETING-ID']).runs(
    async (context, id: string) => {
      const result = await context.client.meetings.stop(id);
      await context.report(result, result.status === 'stopping' ? `Stopping ${id}.` : `${id} was over already.`);
    },
  );

  define(meeting, 'rm <meeting-id...>', 'Stop meetings, and delete their transcripts, documents and screenshots', [
    'sandgate meeting rm MEETING-ID',
  ]).runs(async (context, ids: string[]) => {
    for (const id of ids) await context.client.meetings.delete(id);
    await context.report({ removed: ids }, ids.map((id) => `Removed ${id}.`).join('\n'));
  });

  define(meeting, 'status [meeting-id]', 'Show one meeting, or list those that have not ended', [
    'sandgate meeting status',
    'sandgate meeting status MEETING-ID',
  ]).runs(async (context, id: string | undefined) => {
    if (id === undefined) return showList(context, await context.client.meetings.active());
    const details = await context.client.meetings.get(id);
    await context.report(details, describe(details));
  });

  define(meeting, 'ls', 'List meetings, newest first', ['sandgate meeting ls --project acme-corp'])
    .alias('list')
    .option('--project <project>', "only this project's")
    .option('-n, --limit <count>', 'how many', wholeNumber, DEFAULTS.pageItems)
    .runs(async (context, { project, limit }: { project?: string; limit: number }) =>
      showList(context, await take(context.client.meetings.all({ project }), limit)),
    );

  define(meeting, 'projects', 'List the projects that have meetings', ['sandgate meeting projects']).runs(
    async (context) => {
      const projects = await context.client.meetings.projects();
      const rows = projects.map(({ name, lastMeetingAt }) => [name, relativeTime(lastMeetingAt)]);
      await context.report(projects, table(['PROJECT', 'LAST MEETING'], rows));
    },
  );

  define(meeting, 'transcript <meeting-id>', 'Print what was said', ['sandgate meeting transcript MEETING-ID -f'])
    .option('-f, --follow', 'go on until the meeting ends')
    .runs(async (context, id: string, flags: { follow?: boolean }) => {
      if (flags.follow) return follow(context, id);
      const transcript = await context.client.meetings.transcript(id);
      await context.report(transcript, transcript.segments.map(line).join('\n'));
    });

  define(meeting, 'document <meeting-id>', 'Print the saved Markdown', [
    'sandgate meeting document MEETING-ID > notes.md',
  ]).runs(async (context, id: string) => {
    const document = await context.client.meetings.document(id);
    await context.report({ meetingId: id, document }, document.trimEnd());
  });

  define(meeting, 'screenshot <meeting-id> <file>', 'Save what the bot last saw before an error, as JPEG', [
    'sandgate meeting screenshot MEETING-ID page.jpg',
  ]).runs(async (context, id: string, file: string) => {
    await writeFile(file, await context.client.meetings.screenshot(id));
    await context.report({ meetingId: id, file }, `Saved ${file}.`);
  });
}

function line({ timestamp, speaker, text }: MeetingSegment): string {
  return printable(`${timestamp.slice(11, 19)} ${speaker}: ${text}`);
}

async function follow(context: Context, id: string): Promise<void> {
  for await (const segment of context.client.meetings.follow(id)) await context.report(segment, line(segment));
  const { status, error } = await context.client.meetings.get(id);
  if (status === 'error') throw new Error(error);
}

function showList(context: Context, meetings: MeetingInfo[]): Promise<void> {
  const rows = meetings.map((each) => [
    each.meetingId,
    each.status,
    each.platform,
    relativeTime(each.startedAt),
    each.segmentCount,
    each.project,
    each.title,
  ]);
  return context.report(meetings, table(['ID', 'STATUS', 'PLATFORM', 'STARTED', 'SEGMENTS', 'PROJECT', 'TITLE'], rows));
}

function describe({ callbacks, ...fields }: MeetingDetails): string {
  const sent = `${callbacks.delivered} of ${callbacks.sequence}${callbacks.error ? ` (${callbacks.error})` : ''}`;
  return Object.entries({ ...fields, callbacks: sent })
    .map(([name, value]) => printable(`${name}: ${value ?? '-'}`))
    .join('\n');
}
