import type { bridgeRoutes } from '../../../protocol/bridge.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { OPERATOR_TENANT } from '../../../protocol/keys.ts';
import type { ReplyOf } from '../../../protocol/route.ts';
import { isLive } from '../../core/daemons/task.ts';
import { POOL_PARTITION, type PooledTask } from '../../core/pool/record.ts';
import { shrinkPool } from '../../core/pool/tend.ts';
import type { CallBase } from '../../http/endpoint.ts';
import { slotsPartition } from '../../tenants/quotas/slots.ts';

/** The pool is the deployment's, and the running sandboxes are the tenant's. */
export async function poolStats({ platform, caller }: CallBase): Promise<ReplyOf<typeof bridgeRoutes.poolStats>> {
  const { table, settings } = platform;
  const [pool, slots] = await Promise.all([
    table.all<PooledTask>(POOL_PARTITION),
    table.all(slotsPartition(caller.tenant)),
  ]);
  const warm = pool.filter((pooled) => isLive(pooled.task)).length;
  const maxInstances = settings.maxRunningSandboxes;
  const config = { warmTarget: settings.poolSize, refreshInterval: settings.sweepSeconds * 1000, maxInstances };
  return { warm, assigned: slots.length, total: warm + slots.length, config, maxInstances };
}

export async function emptyPool({ platform, caller }: CallBase): Promise<void> {
  if (caller.tenant !== OPERATOR_TENANT) {
    const message = `All tenants share the warm pool, so only an admin of the tenant "${OPERATOR_TENANT}" may empty it.`;
    throw new SandboxError('FORBIDDEN', message);
  }
  await shrinkPool(platform, 0);
}
