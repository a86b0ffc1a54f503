import type { ActivityEntry } from '../../../protocol/activity.ts';
import { KiB, LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import { iso } from '../../platform/time.ts';
import { mapStrings, type Redactor, tenantRedactor } from '../secrets/redact.ts';
import { DAY_MS, writeRows } from './rows.ts';

const DETAILS_CHARACTERS = 16 * KiB;

/** How far a sandbox's clock may be ahead. */
const SKEW_MS = 60_000;

/** To be safe to repeat, give the same `id` and `timestamp` each time. */
export type NewActivity = Omit<ActivityEntry, 'id' | 'timestamp' | 'source'> &
  Partial<Pick<ActivityEntry, 'id' | 'timestamp' | 'source'>>;

/** Adds an entry to the tenant's log, redacted. Text that is too long is cut. */
export function recordActivity(
  platform: Platform,
  { tenant, ...entry }: NewActivity & { tenant: string },
): Promise<void> {
  return recordActivities(platform, tenant, [entry]);
}

export async function recordActivities(platform: Platform, tenant: string, entries: NewActivity[]): Promise<void> {
  const hasText = entries.some(({ target, error, details }) => target || error || details);
  const redact: Redactor = hasText ? await tenantRedactor(platform, tenant, LIMITS.activityTextLength) : String;
  const clean: Redactor = (text) => redact(text).slice(0, LIMITS.activityTextLength);
  await writeRows(
    platform,
    tenant,
    entries.map(({ id = randomId(), timestamp, source = 'control', target, error, details, ...rest }) => ({
      id,
      timestamp: believableTime(timestamp),
      ...rest,
      target: target && clean(target),
      error: error && clean(error),
      details: details && withinSize(mapStrings(details, clean)),
      source,
    })),
  );
}

/** Nothing may be written behind the archive, which takes what is a day old. */
export function believableTime(timestamp: string | undefined): string {
  const [time, now] = [Date.parse(timestamp ?? ''), Date.now()];
  return iso(time > now - DAY_MS / 2 && time < now + SKEW_MS ? time : now);
}

function withinSize(details: NonNullable<ActivityEntry['details']>): ActivityEntry['details'] {
  const all = Object.entries(details);
  let room = DETAILS_CHARACTERS;
  const kept = all.filter((detail) => {
    const size = JSON.stringify(detail).length;
    if (size > room) return false;
    room -= size;
    return true;
  });
  if (kept.length < all.length) kept.push(['truncated', true]);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}
