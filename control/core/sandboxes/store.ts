import { LRUCache } from 'lru-cache';
import { lasting } from '../../platform/cached.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Draft, Key } from '../../platform/table/item.ts';
import { isRunning, type LiveSandbox, type SandboxRecord } from './record.ts';
import { withStateChange } from './state-changes.ts';

/** A stale entry does no harm: a task that is no longer the sandbox's refuses work, or is not there. */
const runningCache = (): LRUCache<string, LiveSandbox> => new LRUCache({ max: 2000, ...lasting(5000) });

function note(platform: Platform, { pk, sk }: Key, record: SandboxRecord | undefined): void {
  if (isRunning(record)) platform.remember(runningCache).set(`${pk}/${sk}`, record);
  else platform.remember(runningCache).delete(`${pk}/${sk}`);
}

/** The sandbox, if it was running a moment ago. */
export function recentlyRunning(platform: Platform, { pk, sk }: Key): LiveSandbox | undefined {
  return platform.remember(runningCache).get(`${pk}/${sk}`);
}

export async function readSandbox(platform: Platform, key: Key): Promise<SandboxRecord | undefined> {
  const record = await platform.table.get<SandboxRecord>(key);
  note(platform, key, record);
  return record;
}

/** One conditional write; `undefined` if another came first. */
export async function writeSandbox(
  platform: Platform,
  draft: Draft<SandboxRecord>,
): Promise<SandboxRecord | undefined> {
  const record = await platform.table.swap<SandboxRecord>({ ...draft, dueAt: dueAt(platform, draft) });
  note(platform, draft, record);
  return record;
}

/** Whatever has a task or something to announce, or is between two states, is always due. So the sweep never sees a sandbox that only sleeps. */
function dueAt({ settings }: Platform, { status, changedAt, notices }: Draft<SandboxRecord>): number | undefined {
  if (notices || (status.phase !== 'asleep' && status.phase !== 'failed')) return changedAt;
  return settings.retentionSeconds === undefined ? undefined : changedAt + settings.retentionSeconds * 1000;
}

const AWAKE: SandboxRecord['status']['phase'][] = ['starting', 'running', 'saving', 'stopping'];

export type Change = Partial<Omit<SandboxRecord, keyof Key | 'version'>>;

/** Whether a decision made on one reading of a record still holds for the other. */
function sameStep(one: SandboxRecord, other: SandboxRecord): boolean {
  const step = ({ instance, epoch, status, task }: SandboxRecord): string =>
    JSON.stringify([instance, epoch, status, task]);
  return step(one) === step(other);
}

/**
 * Changes a record, unless someone else has moved the sandbox on since it was read; a change of its settings
 * meanwhile is kept. Either way it gives the record as it now is. A function may decline with `undefined`.
 */
export async function amend(
  platform: Platform,
  seen: SandboxRecord,
  change: Change | ((current: SandboxRecord) => Change | undefined),
): Promise<{ changed: true; record: SandboxRecord } | { changed: false; record: SandboxRecord | undefined }> {
  let current: SandboxRecord | undefined = seen;
  while (current && sameStep(current, seen)) {
    const fields = typeof change === 'function' ? change(current) : change;
    if (!fields) break;
    const changedAt = fields.status && fields.status.phase !== current.status.phase ? Date.now() : current.changedAt;
    const awakeMs: number =
      (current.awakeMs ?? 0) + (AWAKE.includes(current.status.phase) ? changedAt - current.changedAt : 0);
    const record = await writeSandbox(
      platform,
      withStateChange(current, { ...current, ...fields, changedAt, awakeMs }),
    );
    if (record) return { changed: true, record };
    current = await readSandbox(platform, seen);
  }
  return { changed: false, record: current };
}

export async function removeSandbox(platform: Platform, record: SandboxRecord): Promise<SandboxRecord | undefined> {
  note(platform, record, undefined);
  return (await platform.table.remove(record)) ? undefined : readSandbox(platform, record);
}
