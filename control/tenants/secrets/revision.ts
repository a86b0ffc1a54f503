// Each instance of the API caches what decides a tenant's model calls, yet a change must hold for the very next call on
// any instance. So every change rewrites one small record, whose version is the revision, and the cache is keyed by
// that. A call must learn the revision from a read that began after the call did, since one that was already under way
// may miss a change. Calls that arrive during a read therefore share the next one.

import { setTimeout } from 'node:timers/promises';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';

/** A read that stalls holds the next one back for no longer than this. */
const LONGEST_WAIT_MS = 10;

type Revision = string;

interface RevisionRead {
  reading: Promise<Revision>;
  /** The read for the calls that came after `reading` began. */
  next?: Promise<Revision>;
}

const readsUnderWay = (): Map<string, RevisionRead> => new Map();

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

export function readRevision(platform: Platform, tenant: string): Promise<Revision> {
  const underWay = platform.remember(readsUnderWay);
  const begin = (): Promise<Revision> => {
    const reading = platform.table.get(revisionKey(tenant)).then(revisionOf);
    const read: RevisionRead = { reading };
    underWay.set(tenant, read);
    return reading.finally(() => {
      if (!read.next) underWay.delete(tenant);
    });
  };
  const read = underWay.get(tenant);
  if (!read) return begin();
  read.next ??= Promise.race([read.reading, setTimeout(LONGEST_WAIT_MS)]).then(begin, begin);
  return read.next;
}
