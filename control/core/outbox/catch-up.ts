import pMap from 'p-map';
import type { Platform } from '../../platform/platform.ts';
import type { Key } from '../../platform/table/item.ts';
import { type Slot, slotsPartition } from '../../tenants/quotas/slots.ts';
import { announce } from '../sandboxes/announce.ts';
import { hasDaemon, sandboxKey } from '../sandboxes/record.ts';
import { readSandbox } from '../sandboxes/store.ts';
import { drainOutbox } from './drain.ts';

/** No further sandbox is taken up after this. The sweep sees to the rest. */
const CATCH_UP_MS = 3000;
const CONCURRENCY = 32;

export async function catchUpActivity(platform: Platform, tenant: string, id?: string): Promise<void> {
  const deadline = Date.now() + CATCH_UP_MS;
  const keys: Key[] = id
    ? [sandboxKey({ tenant, id })]
    : (await platform.table.all<Slot>(slotsPartition(tenant))).map(({ owner }) => owner);

  async function catchUpOne(key: Key): Promise<void> {
    const record = Date.now() < deadline ? await readSandbox(platform, key) : undefined;
    if (record) await announce(platform, record);
    if (hasDaemon(record)) await drainOutbox(platform, record, deadline);
  }
  const warn = (key: Key, error: unknown): void => platform.log.warn('An outbox was not drained', { ...key, error });
  await pMap(keys, (key) => catchUpOne(key).catch((error: unknown) => warn(key, error)), { concurrency: CONCURRENCY });
}
