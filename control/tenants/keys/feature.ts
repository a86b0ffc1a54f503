import { SandboxError } from '../../../protocol/errors.ts';
import { keyRoutes, OPERATOR_TENANT } from '../../../protocol/keys.ts';
import { type Caller, type Endpoint, serve } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { readPage } from '../../platform/table/paging.ts';
import { createKey, type KeyRecord, keysPartition, renewSigningSecret, revokeKey, tenantOfKey } from './keys.ts';

function mayManage(caller: Caller, tenant: string): boolean {
  return caller.tenant === tenant || caller.tenant === OPERATOR_TENANT;
}

function managedTenant(caller: Caller, tenant: string = caller.tenant): string {
  if (mayManage(caller, tenant)) return tenant;
  throw new SandboxError(
    'FORBIDDEN',
    `Only an admin of the tenant "${OPERATOR_TENANT}" may manage the keys of another tenant.`,
    {
      context: { field: 'tenant', value: tenant },
    },
  );
}

const endpoints: Endpoint[] = [
  serve(keyRoutes.createKey, ({ platform, caller, body }) =>
    createKey(platform, { tenant: managedTenant(caller, body.tenant), role: body.role ?? 'user', name: body.name }),
  ),

  serve(keyRoutes.createSigningSecret, async ({ platform, caller: { keyId } }) => ({
    id: keyId,
    signingSecret: await renewSigningSecret(platform, keyId),
  })),

  serve(keyRoutes.listKeys, async ({ platform, caller, query }) => {
    const partition = keysPartition(managedTenant(caller, query.tenant));
    return readPage('keys', platform.table, partition, query, (record: KeyRecord) => record.info);
  }),

  serve(keyRoutes.currentKey, async ({ caller: { keyId, tenant, role } }) => ({ id: keyId, tenant, role })),

  serve(keyRoutes.revokeKey, async ({ platform, caller, params: { keyId } }) => {
    const info = mayManage(caller, tenantOfKey(keyId)) && (await revokeKey(platform, keyId));
    if (info) return info;
    // The text is not repeated: people paste the key itself here.
    throw new SandboxError('KEY_NOT_FOUND', 'There is no API key with that id.', {
      suggestion: 'Give the id that `sandgate keys ls` shows, not the key itself.',
    });
  }),
];

export const feature: Feature = { endpoints };
