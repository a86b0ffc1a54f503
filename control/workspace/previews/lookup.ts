import { LRUCache } from 'lru-cache';
import { SandboxError } from '../../../protocol/errors.ts';
import { type SandboxName, type SandboxRecord, sandboxKey } from '../../core/sandboxes/record.ts';
import { readSandbox } from '../../core/sandboxes/store.ts';
import { cached } from '../../platform/cached.ts';
import type { Platform } from '../../platform/platform.ts';
import { sameSecret } from '../../platform/secrets.ts';
import { type PreviewName, parseLabel } from './hosts.ts';
import { ownerOf } from './labels.ts';

/** With a second for open connections to notice, a URL ends everywhere within five. */
const CACHE_MS = 4000;

/** Where a preview URL leads. */
export interface Preview extends SandboxName {
  instance: string;
  port: number;
}

const previews = (): LRUCache<string, Promise<Preview | undefined>> => new LRUCache({ max: 20_000, ttl: CACHE_MS });

export function exposuresOf(
  record: Pick<SandboxRecord, 'status' | 'ports'> | undefined,
): NonNullable<SandboxRecord['ports']> {
  return (record?.status.phase !== 'destroying' && record?.ports) || {};
}

export function isExposedWith(record: SandboxRecord | undefined, port: number, token: string): boolean {
  const exposure = exposuresOf(record)[port];
  return exposure !== undefined && sameSecret(exposure.token, token);
}

async function readPreview(platform: Platform, name: PreviewName): Promise<Preview | undefined> {
  const { id, port, token } = name;
  const tenant = await ownerOf(platform, name);
  if (tenant === undefined) return undefined;
  const record = await readSandbox(platform, sandboxKey({ tenant, id }));
  return record && isExposedWith(record, port, token) ? { tenant, id, port, instance: record.instance } : undefined;
}

/** It only reads. Misses are cached too. */
export async function findPreview(platform: Platform, label: string): Promise<Preview | undefined> {
  const name = parseLabel(label);
  return name && cached(platform.remember(previews), label, () => readPreview(platform, name));
}

export function forgetPreview(platform: Platform, label: string): void {
  platform.remember(previews).delete(label);
}

/** The same for every cause, so that it tells a stranger nothing. */
export function previewNotFound(): SandboxError {
  return new SandboxError('PORT_NOT_EXPOSED', 'There is no preview at this URL.', {
    suggestion: 'Check the URL. It ends when its port is unexposed or its sandbox destroyed.',
  });
}
