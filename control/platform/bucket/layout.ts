/** Where things are in the one bucket. `lib/` makes its lifecycle rules from this. */
export const PREFIXES = {
  saves: 'saves/',
  backups: 'backups/',
  transfers: 'transfers/',
  templates: 'templates/',
  runs: 'runs/',
  meetings: 'meetings/',
  activity: 'activity/',
  chats: 'chats/',
} as const;

const DAY_SECONDS = 86_400;
const BACKUP_CLASS_DAYS = [1, 4, 8, 31, 91, 366];

/** A backup's ttl counts from its end, but the age of a part from its own upload. This is the most that lies between. */
export const MAX_BACKUP_SECONDS = 6 * 3600;

/** No rule covers saves, templates, runs, meetings, chats, activity, or backups that outlast every class. */
export const EXPIRY_RULES: readonly { prefix: string; days: number }[] = [
  { prefix: PREFIXES.transfers, days: 1 },
  ...BACKUP_CLASS_DAYS.map((days) => ({ prefix: `${PREFIXES.backups}${days}d/`, days })),
];

/** Lifecycle rules count whole days, so a backup goes in the shortest class that outlasts it. */
export function backupPrefix(tenant: string, storageId: string, ttlSeconds: number): string {
  const days = BACKUP_CLASS_DAYS.find((each) => each * DAY_SECONDS >= ttlSeconds + MAX_BACKUP_SECONDS);
  return `${PREFIXES.backups}${days ? `${days}d` : 'long'}/${tenant}/${storageId}/`;
}

export function savesPrefix(tenant: string, instance: string): string {
  return `${PREFIXES.saves}${tenant}/${instance}/`;
}

export function transferKey(tenant: string, transfer: string): string {
  return `${PREFIXES.transfers}${tenant}/${transfer}`;
}

export function templatePrefix(tenant: string, storageId: string): string {
  return `${PREFIXES.templates}${tenant}/${storageId}/`;
}

export function runPrefix(tenant: string, storageId: string): string {
  return `${PREFIXES.runs}${tenant}/${storageId}/`;
}

export function meetingObject(tenant: string, path: string): string {
  return `${PREFIXES.meetings}${tenant}/${path}`;
}

export function meetingScreenshot(tenant: string, meetingId: string): string {
  return meetingObject(tenant, `screenshots/${meetingId}.jpg`);
}

export function chatPrefix(tenant: string, instance: string): string {
  return `${PREFIXES.chats}${tenant}/${instance}/`;
}

export function activityKey(tenant: string, name: string): string {
  return `${PREFIXES.activity}${tenant}/${name}.jsonl`;
}
