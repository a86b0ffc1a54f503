import * as z from 'zod';
import { nextCursor, pageQuery, resourceId, timestamp } from './common.ts';
import { route } from './route.ts';

/** The tenant of the first admin key. Its admins manage the keys of every tenant. */
export const OPERATOR_TENANT = 'default';

export const tenantId = z
  .string()
  .regex(/^[a-z0-9](?:[a-z0-9-]{0,38}[a-z0-9])?$/, 'must be 1 to 40 lower-case letters, digits or inner hyphens');

export const role = z.enum(['admin', 'user']);
export type Role = z.output<typeof role>;

const keyInfo = z.object({
  id: z.string(),
  tenant: z.string(),
  role,
  name: z.string().optional(),
  createdAt: timestamp,
  revokedAt: timestamp.optional(),
});
export type KeyInfo = z.output<typeof keyInfo>;

/** The caller's own by default. */
const tenant = tenantId.optional();

export const keyRoutes = {
  createKey: route({
    method: 'POST',
    path: '/v1/keys',
    summary: 'Create an API key, which is shown only in this reply, as is its signing secret',
    body: z.strictObject({ tenant, role: role.optional(), name: z.string().max(256).optional() }),
    reply: keyInfo.extend({ key: z.string(), signingSecret: z.string() }),
    access: 'admin',
  }),
  createSigningSecret: route({
    method: 'POST',
    path: '/v1/keys/signing-secret',
    summary: "Give the calling key a new secret for its meetings' callbacks, which is shown only in this reply",
    action: 'key.signing-secret',
    reply: z.object({ id: z.string(), signingSecret: z.string() }),
  }),
  listKeys: route({
    method: 'GET',
    path: '/v1/keys',
    summary: "List a tenant's API keys",
    query: z.strictObject({ tenant, ...pageQuery }),
    reply: z.object({ keys: z.array(keyInfo), nextCursor }),
    access: 'admin',
  }),
  currentKey: route({
    method: 'GET',
    path: '/v1/keys/current',
    summary: "Get the id, tenant and role of the caller's own key",
    reply: keyInfo.pick({ id: true, tenant: true, role: true }),
  }),
  /** A key's id names its tenant. */
  revokeKey: route({
    method: 'DELETE',
    path: '/v1/keys/{keyId}',
    summary: 'Revoke an API key',
    params: z.object({ keyId: resourceId }),
    reply: keyInfo,
    access: 'admin',
  }),
};
