import { type MeetingSegment, PLATFORM_TITLES } from '../../../protocol/meetings.ts';
import { meetingObject } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { segmentsOf } from './log.ts';
import { type Meeting, readMeeting } from './record.ts';

const ORDINALS: Record<string, string> = { one: 'st', two: 'nd', few: 'rd', other: 'th' };

/** A file system takes 255 bytes for a name, and a character may need four. */
const TITLE_CHARACTERS = 50;

/** After this many meetings with one title on one day, a name ends with the meeting's id. */
const NUMBERED_NAMES = 20;

/** Says whose a document's path is. */
interface DocumentClaim extends Stored {
  kind: 'meeting-document';
  meetingId: string;
}

/** One line, without controls, marks that turn the direction of writing, or what XML cannot carry to S3. */
export function oneLine(text: string): string {
  return text.replace(/[\s\p{Control}\p{Bidi_Control}\p{Surrogate}\p{Noncharacter_Code_Point}]+/gu, ' ').trim();
}

/** Such as "February 11th - Daily Standup", by the date in UTC. */
function baseName(title: string, time: number): string {
  const date = new Date(time);
  const day = date.getUTCDate();
  const ordinal = ORDINALS[new Intl.PluralRules('en', { type: 'ordinal' }).select(day)];
  const safe = oneLine(title.replace(/[/\\:*?"<>|]|\.{2,}/g, ' '));
  const short = [...safe].slice(0, TITLE_CHARACTERS).join('').trim() || 'Meeting';
  return `${date.toLocaleString('en', { month: 'long', timeZone: 'UTC' })} ${day}${ordinal} - ${short}`;
}

/** A path that no other meeting has. A repeat gets the same one. */
export async function claimPath(
  { table }: Platform,
  { tenant, id, project, title, createdAt }: Pick<Meeting, 'tenant' | 'id' | 'project' | 'title' | 'createdAt'>,
): Promise<string> {
  const stem = `deployed-md-files/docs/${project}/meetings/${baseName(title, createdAt)}`;
  for (let number = 1; number <= NUMBERED_NAMES; number++) {
    const path = `${stem}${number > 1 ? ` (${number})` : ''}.md`;
    const key = { pk: `meeting-document#${tenant}#${sha256(path)}`, sk: 'claim' };
    const own = await table.swap<DocumentClaim>({ ...key, kind: 'meeting-document', meetingId: id });
    if ((own ?? (await table.get<DocumentClaim>(key)))?.meetingId === id) return path;
  }
  return `${stem} (${id.slice(-9)}).md`;
}

/** Text that no Markdown reader takes for markup, in the middle of a line. */
function literal(text: string): string {
  return oneLine(text).replace(/[\\`*_[\]<>&~|#$]/g, '\\$&');
}

function paragraph({ speaker, text, timestamp }: MeetingSegment): string {
  return `**${literal(speaker)}** (${literal(timestamp.slice(11, 19))}): ${literal(text)}\n`;
}

export async function renderDocument(platform: Platform, meeting: Meeting): Promise<string> {
  const { title, orders, createdAt } = meeting;
  const started = iso(createdAt).slice(0, 16).replace('T', ' ');
  const parts = [`# ${literal(title)}\n`, `${PLATFORM_TITLES[orders.platform]}, ${started}. Times are in UTC.\n`];
  for await (const segment of segmentsOf(platform, meeting)) parts.push(paragraph(segment));
  return parts.join('\n');
}

/** A job that lags may write over a fuller document, so it looks afterwards, and mends that. */
export async function writeDocument(platform: Platform, meeting: Meeting): Promise<void> {
  const { tenant, id, documentPath } = meeting;
  if (documentPath === null) return;
  await platform.bucket.write(meetingObject(tenant, documentPath), await renderDocument(platform, meeting));
  const current = await readMeeting(platform, tenant, id);
  if (current.progress.segments > meeting.progress.segments) await writeDocument(platform, current);
}
