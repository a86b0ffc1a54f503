import { setTimeout } from 'node:timers/promises';
import { isOver } from '../../../protocol/meetings.ts';
import { meetingObject, meetingScreenshot } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { erasePartitions } from '../../platform/table/erase.ts';
import type { Draft, Key, Stored } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';
import { tidy } from './follow.ts';
import {
  askToStop,
  type Meeting,
  type MeetingName,
  meetingKey,
  meetingNotFound,
  partitions,
  projectKey,
} from './record.ts';

const POLL_MS = 250;

/** What one sweep spends on one meeting. */
const SWEEP_MS = 10_000;

/** Owns what a deleted meeting stored, for as long as a job that lags might still add to that. */
export interface MeetingDeletion extends Stored, Pick<Meeting, 'tenant' | 'id' | 'project' | 'documentPath'> {
  kind: 'meeting-remains';
  requestId: string;
}

export function deletionKey({ tenant, id }: MeetingName): Key {
  return { pk: `meeting-remains#${tenant}#${id}`, sk: 'remains' };
}

/** True once its bot has left and nothing is left. A repeat of the request goes on where the last left off. */
export async function deleteMeeting(
  platform: Platform,
  name: MeetingName,
  requestId: string,
  deadline: number,
): Promise<boolean> {
  const { table, recheckMs } = platform;
  for (; ; await setTimeout(POLL_MS)) {
    const meeting = await table.get<Meeting>(meetingKey(name.tenant, name.id));
    if (!meeting) break;
    if (isOver(meeting.progress.status)) {
      const { project, documentPath } = meeting;
      const fields = { ...name, project, documentPath, requestId, dueAt: Date.now() + recheckMs };
      const deletion = { ...deletionKey(name), kind: 'meeting-remains', ...fields } as const;
      await table.put<MeetingDeletion>(deletion);
      return erase(platform, deletion, deadline);
    }
    await askToStop(platform, meeting);
    if (Date.now() > deadline) return false;
  }
  const deletion = await table.get<MeetingDeletion>(deletionKey(name));
  if (deletion?.requestId !== requestId) throw meetingNotFound(name.id);
  return erase(platform, deletion, deadline);
}

export async function finishMeetingDeletion(platform: Platform, deletion: MeetingDeletion): Promise<void> {
  await tidy(platform, deletion);
  if (await erase(platform, deletion, Date.now() + SWEEP_MS)) await platform.table.remove(deletion);
}

/** The claim on the document's path stays, so that the path never leads to another meeting's document. */
async function erase(platform: Platform, deletion: Draft<MeetingDeletion>, deadline: number): Promise<boolean> {
  const { table, bucket } = platform;
  const { tenant, id, project, documentPath } = deletion;
  await table.remove(meetingKey(tenant, id));
  const document = documentPath === null ? [] : [meetingObject(tenant, documentPath)];
  await together([
    bucket.delete([...document, meetingScreenshot(tenant, id)]),
    table.remove({ pk: partitions.active(tenant), sk: id }),
    table.remove({ pk: partitions.project(tenant, project), sk: id }),
  ]);
  await forgetIfEmpty(platform, tenant, project);
  const own = [partitions.passages, partitions.batches, partitions.callbacks].map((partition) => partition(deletion));
  return erasePartitions(table, own, deadline);
}

/** A meeting that starts meanwhile writes its listing and then the project, so it is seen, or the removal fails. */
async function forgetIfEmpty({ table }: Platform, tenant: string, name: string): Promise<void> {
  const project = await table.get(projectKey(tenant, name));
  if (!project) return;
  for await (const _listing of table.list(partitions.project(tenant, name), { pageSize: 1 })) return;
  await table.remove(project);
}
