import { setTimeout } from 'node:timers/promises';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';

/** A read that stalls holds the next one back for no longer than this. */
const LONGEST_WAIT_MS = 10;

type Revision = string;

interface RevisionRead {
  reading: Promise<Revision>;
  /** For those who came after it began, and to whom it could give an old answer. */
  next?: Promise<Revision>;
}

const looks = (): Map<string, RevisionRead> => new Map();

export function revisionOf(record: Stored | undefined): Revision {
  return record?.version ?? 'first';
}

export function revisionKey(tenant: string): Key {
  return { pk: `models-revision#${tenant}`, sk: 'revision' };
}

/** Call it after a change to anything that decides a call, secrets included: every instance then reads afresh. */
export function markModelsChanged({ table }: Platform, tenant: string): Promise<void> {
  return table.put({ ...revisionKey(tenant), kind: 'models-revision' });
}

/** By a read that begins after this call does. A burst of calls shares two reads. */
export function readRevision(platform: Platform, tenant: string): Promise<Revision> {
  const underWay = platform.remember(looks);
  const begin = (): Promise<Revision> => {
    const reading = platform.table.get(revisionKey(tenant)).then(revisionOf);
    const look: RevisionRead = { reading };
    underWay.set(tenant, look);
    return reading.finally(() => {
      if (!look.next) underWay.delete(tenant);
    });
  };
  const look = underWay.get(tenant);
  if (!look) return begin();
  look.next ??= Promise.race([look.reading, setTimeout(LONGEST_WAIT_MS)]).then(begin, begin);
  return look.next;
}
