import type { SessionRecords } from '../../../protocol/daemon-control.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import type { SandboxRecord } from './record.ts';

interface SessionsRow extends Stored {
  kind: 'sessions';
  epoch: number;
  sessions: SessionRecords;
}

type Owner = Pick<SandboxRecord, 'instance' | 'epoch'>;

/** The daemon keeps to the limit; this much more still fits an item. */
const MAX_STORED_BYTES = LIMITS.sessionRecordsBytes * 1.25;

export const NO_SESSIONS: SessionRecords = { revision: 0, records: [] };

export function sessionsKey({ instance }: Pick<Owner, 'instance'>): Key {
  return { pk: `sessions#${instance}`, sk: 'sessions' };
}

export async function readSessions({ table }: Platform, owner: Pick<Owner, 'instance'>): Promise<SessionRecords> {
  return (await table.get<SessionsRow>(sessionsKey(owner)))?.sessions ?? NO_SESSIONS;
}

/** Reports may arrive out of order, so only a newer one is stored. */
export async function storeSessions({ table, log }: Platform, owner: Owner, sessions: SessionRecords): Promise<void> {
  if (Buffer.byteLength(JSON.stringify(sessions)) > MAX_STORED_BYTES) {
    return log.warn('A daemon reported more session records than the limit', { instance: owner.instance });
  }
  const { epoch } = owner;
  for (;;) {
    const row = await table.get<SessionsRow>(sessionsKey(owner));
    if (row && (row.epoch > epoch || (row.epoch === epoch && row.sessions.revision >= sessions.revision))) return;
    if (
      await table.swap<SessionsRow>({ ...sessionsKey(owner), kind: 'sessions', version: row?.version, epoch, sessions })
    )
      return;
  }
}
