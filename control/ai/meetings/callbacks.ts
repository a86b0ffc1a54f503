// A meeting's events must reach its callback URL in order, although several jobs may follow the meeting at once. One
// row records the last event that was delivered. Before each post, a job claims that row with a conditional write,
// which records what was delivered so far and keeps other jobs out for CLAIM_MS. If the job dies, the claim runs out
// and another goes on from the row, so the receiver may get that one event twice. An event that is not accepted is
// tried again after a growing pause, and holds back those after it. Partial captions are the exception: one that fails,
// or that a later caption has made stale, is skipped.

import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { backoffMs } from '../../../protocol/backoff.ts';
import { messageOf } from '../../../protocol/errors.ts';
import { CALLBACK_HEADERS, isOver, type MeetingEvent } from '../../../protocol/meetings.ts';
import { VERSION } from '../../../protocol/version.ts';
import { postTo } from '../../platform/network/post.ts';
import type { Platform } from '../../platform/platform.ts';
import { hmac } from '../../platform/secrets.ts';
import type { Draft, Stored } from '../../platform/table/item.ts';
import { signingSecretOf } from '../../tenants/keys/keys.ts';
import { batchesAfter, withoutStalePartials } from './log.ts';
import { type Meeting, partitions, readMeeting } from './record.ts';

const REPLY_MS = 10_000;

/** After this, a job that has not reported on its attempt is taken for dead. */
const CLAIM_MS = REPLY_MS + 5000;

const POLL_MS = 250;

/** How far a meeting's callbacks have come. */
export interface Callbacks extends Stored {
  kind: 'meeting-callbacks';
  /** How many batches are wholly delivered or skipped, and the sequence number of the last event that is. */
  batches: number;
  delivered: number;
  /** No other job sends before this: an attempt is under way, or the last one failed. */
  notBefore: number;
  failures: number;
  error?: string;
}

export async function readCallbacks({ table }: Platform, meeting: Meeting): Promise<Draft<Callbacks>> {
  const key = { pk: partitions.callbacks(meeting), sk: 'callbacks' };
  const none = { ...key, kind: 'meeting-callbacks', batches: 0, delivered: 0, notBefore: 0, failures: 0 } as const;
  return (await table.get<Callbacks>(key)) ?? none;
}

/** Sends a meeting's events as they come, until the last is accepted or the time is up. */
export async function sendCallbacks(platform: Platform, seen: Meeting, until: number): Promise<void> {
  while (Date.now() < until) {
    const meeting = await readMeeting(platform, seen.tenant, seen.id);
    const state = await readCallbacks(platform, meeting);
    const behind = state.delivered < meeting.progress.sequence;
    // The sweep sends another job when a long pause is over.
    if (isOver(meeting.progress.status) && (!behind || state.notBefore > until)) return;
    if (behind && state.notBefore <= Date.now()) await sendSome(platform, meeting, state, until);
    else await setTimeout(POLL_MS);
  }
}

async function sendSome(platform: Platform, meeting: Meeting, seen: Draft<Callbacks>, until: number): Promise<void> {
  const { table, recheckMs } = platform;
  const batches = await batchesAfter(platform, meeting, seen.batches);
  const events = batches.flatMap((batch) => batch.events).filter(({ sequence }) => sequence > seen.delivered);
  const secret = await signingSecretOf(platform, meeting.keyId);
  const reach = (delivered: number): Pick<Callbacks, 'delivered' | 'batches'> => ({
    delivered,
    batches: batches.findLast(({ progress }) => progress.sequence <= delivered)?.progress.batches ?? seen.batches,
  });

  let state = { ...seen, ...reach(seen.delivered) };
  for (const event of withoutStalePartials(events)) {
    if (Date.now() >= until) break;
    const claimed = await table.swap<Callbacks>({ ...state, notBefore: Date.now() + CLAIM_MS });
    if (!claimed) return;
    const error = await post(platform, meeting, secret, event);
    if (error === undefined || event.type === 'caption_partial') {
      state = { ...claimed, ...reach(event.sequence), ...(error === undefined && { failures: 0, error }) };
      continue;
    }
    const notBefore = Date.now() + backoffMs(claimed.failures, { firstMs: 1000, longestMs: recheckMs });
    await table.swap<Callbacks>({ ...claimed, notBefore, failures: claimed.failures + 1, error });
    return;
  }
  await table.swap<Callbacks>({ ...state, notBefore: 0 });
}

/** Gives the reason if the event was not accepted. */
async function post(
  platform: Platform,
  meeting: Meeting,
  secret: string,
  event: MeetingEvent,
): Promise<string | undefined> {
  const body = JSON.stringify(event);
  const headers = {
    'Content-Type': 'application/json',
    'User-Agent': `Sandgate/${VERSION}`,
    [CALLBACK_HEADERS.signature]: `sha256=${hmac(secret, body)}`,
    [CALLBACK_HEADERS.event]: event.type,
    [CALLBACK_HEADERS.meetingId]: meeting.id,
    [CALLBACK_HEADERS.deliveryId]: randomUUID(),
  };
  return postTo(platform.settings, meeting.callbackUrl, { headers, body, timeoutMs: REPLY_MS }).then(
    (status) => (status >= 200 && status < 300 ? undefined : `The receiver answered ${status}.`),
    messageOf,
  );
}
