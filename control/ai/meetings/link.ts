import { SandboxError } from '../../../protocol/errors.ts';
import { type MeetingPlatform, meetingPlatform } from '../../../protocol/meetings.ts';
import type { Settings } from '../../platform/settings.ts';

const HOSTS = new Map<string, MeetingPlatform>([
  ['meet.google.com', 'meet'],
  ['teams.microsoft.com', 'teams'],
  ['teams.live.com', 'teams'],
  ['teams.cloud.microsoft', 'teams'],
]);

/** The platform of a meeting's URL, and the URL as the browser will read it. */
export function readLink(
  { loopbackMeetings }: Pick<Settings, 'loopbackMeetings'>,
  given: unknown,
): { platform: MeetingPlatform; url: string } {
  // Calendars show a link without its scheme.
  const text = typeof given === 'string' ? given.trim().replace(/^(?![a-z]+:)/i, 'https://') : '';
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.username && !url.password && url.pathname !== '/') {
    const isTestPage = loopbackMeetings && url.protocol === 'http:' && /^(127\.0\.0\.1|localhost)$/.test(url.hostname);
    const platform = isTestPage
      ? meetingPlatform.safeParse(url.pathname.split('/')[1]).data
      : url.protocol === 'https:' && HOSTS.get(url.host);
    if (platform) return { platform, url: url.href };
  }
  throw new SandboxError('VALIDATION_FAILED', 'url must be the link of a Microsoft Teams or Google Meet meeting.', {
    context: { field: 'url' },
    suggestion: `It starts with https:// and one of ${[...HOSTS.keys()].join(', ')}.`,
  });
}
