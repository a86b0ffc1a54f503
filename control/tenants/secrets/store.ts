import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { SecretInfo } from '../../../protocol/secrets.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { markModelsChanged } from './revision.ts';
import { type Binding, seal, unseal } from './seal.ts';

export interface SecretRecord extends Stored {
  kind: 'secret';
  sealed: string;
  updatedAt: string;
}

export function secretsPartition(tenant: string): string {
  return `secrets#${tenant}`;
}

export function secretKey({ tenant, name }: Binding): Key {
  return { pk: secretsPartition(tenant), sk: name };
}

/** Those of `names` that the tenant has, or all of them. It is never cached: a secret that was deleted is gone. */
export async function readSecrets(
  platform: Platform,
  tenant: string,
  names?: readonly string[],
): Promise<Record<string, string>> {
  if (names?.length === 0) return {};
  const found: [string, string][] = [];
  for await (const { sk: name, sealed } of platform.table.list<SecretRecord>(secretsPartition(tenant))) {
    const value = !names || names.includes(name) ? await unseal(platform, { tenant, name }, sealed) : undefined;
    if (value !== undefined) found.push([name, value]);
  }
  return Object.fromEntries(found);
}

export async function checkRoomForSecret({ table }: Platform, tenant: string): Promise<void> {
  if ((await table.size(secretsPartition(tenant))) < LIMITS.secrets) return;
  throw new SandboxError('LIMIT_EXCEEDED', `The tenant has ${LIMITS.secrets} secrets, which is the limit.`, {
    context: { limit: LIMITS.secrets },
    suggestion: 'Delete one that is no longer used.',
  });
}

export async function writeSecret(platform: Platform, binding: Binding, value: string): Promise<SecretInfo> {
  const [sealed, updatedAt] = [await seal(platform, binding, value), iso(Date.now())];
  await platform.table.put<SecretRecord>({ ...secretKey(binding), kind: 'secret', sealed, updatedAt });
  await markModelsChanged(platform, binding.tenant);
  return { name: binding.name, updatedAt };
}
