import type { ExecEvent } from '../../../protocol/commands.ts';
import { KiB } from '../../../protocol/limits.ts';
import { type BotReport, botReport } from '../../../protocol/meeting-bot.ts';
import type { MeetingNews } from '../../../protocol/meetings.ts';
import { withoutStalePartials } from './log.ts';
import type { MeetingOutcome, Progress } from './record.ts';

/** A batch must fit in one item of the table. No line of the bot's is half as long. */
const BATCH_BYTES = 64 * KiB;
const STDERR_LENGTH = 500;
const NEWLINE = 10;

export interface BotOutput extends Pick<Progress, 'cursor' | 'stderr' | 'verdict'> {
  news: MeetingNews[];
}

export function botFailed(error: string): MeetingOutcome {
  return { status: 'error', reason: 'bot_failed', error: error.slice(0, 2000) };
}

/** Reads a batch's worth of whole lines from the bot's log, in base64. The rest is read again from the new cursor. */
export function readOutput(events: ExecEvent[], { cursor, stderr = '' }: Progress): BotOutput {
  const reading: BotOutput = { news: [], cursor, stderr };
  let position = cursor;
  let line = Buffer.alloc(0);
  for (const event of events) {
    if (reading.verdict || position - cursor >= BATCH_BYTES) break;
    if (event.type === 'stdout') {
      const bytes = Buffer.from(event.data, 'base64').subarray(0, BATCH_BYTES - (position - cursor));
      position += bytes.length;
      line = Buffer.concat([line, bytes]);
      for (let end = line.indexOf(NEWLINE); end >= 0 && !reading.verdict; end = line.indexOf(NEWLINE)) {
        take(reading, line.subarray(0, end).toString());
        line = line.subarray(end + 1);
        reading.cursor = position - line.length;
      }
      continue;
    }
    const bytes = event.type === 'stderr' ? Buffer.from(event.data, 'base64') : undefined;
    if (bytes) reading.stderr = `${reading.stderr}${bytes}`.slice(-STDERR_LENGTH);
    else if (event.type !== 'start') reading.verdict = botFailed(`${untimelyEnd(event)} ${reading.stderr}`.trim());
    position += bytes?.length ?? 1;
    if (line.length === 0) reading.cursor = position;
  }
  if (reading.cursor === cursor && position - cursor >= BATCH_BYTES) reading.verdict = botFailed(GARBLED);
  return { ...reading, news: withoutStalePartials(reading.news) };
}

const GARBLED = "The bot's output cannot be read.";

function untimelyEnd(event: ExecEvent): string {
  if (event.type === 'error') return `The bot was ended: ${event.error}`;
  if (event.type !== 'complete') return "Some of the bot's output was lost.";
  return event.outOfMemory ? 'The bot ran out of memory.' : `The bot exited with code ${event.exitCode}.`;
}

function parseReport(line: string): BotReport | undefined {
  try {
    return botReport.parse(JSON.parse(line));
  } catch {
    return undefined;
  }
}

function take(reading: BotOutput, line: string): void {
  const report = parseReport(line);
  if (!report) reading.verdict = botFailed(GARBLED);
  else if (report.type === 'ended') reading.verdict = { status: 'ended', reason: report.reason };
  else if (report.type === 'failed') reading.verdict = { status: 'error', reason: report.reason, error: report.error };
  else reading.news.push(newsOf(report));
}

function newsOf(report: Exclude<BotReport, { type: 'ended' | 'failed' }>): MeetingNews {
  if ('status' in report) return { type: 'meeting_status', payload: { status: report.status } };
  if ('segment' in report) {
    return { type: report.type === 'partial' ? 'caption_partial' : 'segment_finalized', payload: report.segment };
  }
  return { type: `participant_${report.type}`, payload: { name: report.name, participantCount: report.count } };
}
