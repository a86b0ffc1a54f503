import { SandboxError } from '../../../protocol/errors.ts';
import { type SecretInfo, secretRoutes } from '../../../protocol/secrets.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { readPage } from '../../platform/table/paging.ts';
import { catchUp } from '../activity/read.ts';
import { markModelsChanged } from './revision.ts';
import { checkRoomForSecret, type SecretRecord, secretKey, secretsPartition, writeSecret } from './store.ts';

const describeSecret = ({ sk, updatedAt }: SecretRecord): SecretInfo => ({ name: sk, updatedAt });

// Before a value is forgotten, the log catches up: what waits in the sandboxes can be redacted only while it is known.
const endpoints: Endpoint[] = [
  serve(secretRoutes.setSecret, async ({ platform, caller: { tenant }, params: { name }, body }) => {
    if (await platform.table.get(secretKey({ tenant, name }))) await catchUp(platform, tenant);
    else await checkRoomForSecret(platform, tenant);
    return writeSecret(platform, { tenant, name }, body.secret);
  }),

  serve(secretRoutes.listSecrets, ({ platform, caller, query }) =>
    readPage('secrets', platform.table, secretsPartition(caller.tenant), query, describeSecret),
  ),

  serve(secretRoutes.deleteSecret, async ({ platform, caller: { tenant }, params: { name }, repeatedSince }) => {
    const key = secretKey({ tenant, name });
    if (await platform.table.get(key)) {
      await catchUp(platform, tenant);
      await platform.table.remove(key);
      await markModelsChanged(platform, tenant);
    } else if (repeatedSince === undefined) {
      // The text is not repeated: people paste the value here.
      throw new SandboxError('SECRET_NOT_FOUND', 'There is no secret with that name.', {
        suggestion: '`sandgate secrets ls` shows the names.',
      });
    }
    return { success: true as const };
  }),
];

export const feature: Feature = { endpoints };
