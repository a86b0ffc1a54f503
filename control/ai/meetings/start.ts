import { hasCode } from '../../../protocol/errors.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import type { StartMeetingRequest } from '../../../protocol/meetings.ts';
import { MEETINGS_IMAGE } from '../../../protocol/task-size.ts';
import { invalidField } from '../../../protocol/validation.ts';
import type { Caller } from '../../http/endpoint.ts';
import { taskDefinitionOf } from '../../platform/cluster/images.ts';
import { checkUrl } from '../../platform/network/post.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Marker } from '../../platform/table/markers.ts';
import { together } from '../../platform/together.ts';
import { deletionKey } from './delete.ts';
import { claimPath, oneLine } from './document.ts';
import { readLink } from './link.ts';
import {
  followMeetingJob,
  type Listing,
  type Meeting,
  meetingKey,
  meetingNotFound,
  type Project,
  partitions,
  projectKey,
  readMeeting,
} from './record.ts';

/** Longer than a client goes on repeating one call. */
const REMEMBER_MS = 3_600_000;

/** A repeat of the request gives the same meeting, so that no second bot joins. */
export async function startMeeting(
  platform: Platform,
  { tenant, keyId }: Caller,
  requestId: string,
  request: StartMeetingRequest,
): Promise<Meeting> {
  const { table, settings } = platform;
  const link = readLink(settings, request.url);
  const { callbackUrl, project = 'api', saveTranscript = true } = request;
  await checkUrl(settings, callbackUrl).catch(blameCallbackUrl);
  taskDefinitionOf(settings, MEETINGS_IMAGE);

  const fingerprint = sha256(JSON.stringify([keyId, requestId, request]));
  const createdAt = await firstSeenAt(platform, fingerprint);
  const id = `meeting_${createdAt}_${fingerprint.slice(0, 9)}`;
  const known = await table.get<Meeting>(meetingKey(tenant, id));
  if (known) return known;
  if (await table.get(deletionKey({ tenant, id }))) throw meetingNotFound(id);

  const names = { tenant, id, project, title: oneLine(request.title ?? '') || 'Meeting', createdAt };
  const documentPath = saveTranscript ? await claimPath(platform, names) : null;
  // The lists come first: an entry without its meeting is skipped, but a meeting without its entries would be hidden.
  const list = (pk: string): Promise<void> => table.put<Listing>({ pk, sk: id, kind: 'meeting-listing' });
  await together([list(partitions.active(tenant)), list(partitions.project(tenant, project))]);
  await table.put<Project>({
    ...projectKey(tenant, project),
    kind: 'meeting-project',
    name: project,
    lastMeetingAt: createdAt,
  });
  const meeting = await table.swap<Meeting>({
    ...meetingKey(tenant, id),
    ...names,
    kind: 'meeting',
    keyId,
    documentPath,
    callbackUrl,
    orders: {
      ...link,
      name: `${request.botName ?? 'Sandgate'} - transcribing`,
      lobbyTimeoutMs: Math.ceil((request.lobbyTimeout ?? DEFAULTS.meetingLobbySeconds) * 1000),
      maxDurationMs: Math.ceil((request.maxDuration ?? DEFAULTS.meetingSeconds) * 1000),
    },
    dueAt: Date.now(),
    coach: request.coach === false ? undefined : { segments: 0, at: 0 },
    progress: {
      status: 'joining',
      batches: 0,
      sequence: 0,
      cursor: 0,
      participants: 0,
      segments: 0,
      segmentBytes: 0,
      partials: [],
    },
  });
  await platform.queue.send(followMeetingJob({ tenant, id }));
  return meeting ?? readMeeting(platform, tenant, id);
}

function blameCallbackUrl(error: unknown): never {
  if (!hasCode(error, 'VALIDATION_FAILED')) throw error;
  throw invalidField('callbackUrl', error.message.replace(/^url/, 'callbackUrl'), error.suggestion);
}

async function firstSeenAt({ table }: Platform, fingerprint: string): Promise<number> {
  const key = { pk: `meeting-request#${fingerprint}`, sk: 'request' };
  const at = Date.now();
  const own = await table.swap<Marker>({ ...key, kind: 'marker', at, dueAt: at + REMEMBER_MS });
  return (own ?? (await table.get<Marker>(key)))?.at ?? at;
}
