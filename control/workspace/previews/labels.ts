import { LRUCache } from 'lru-cache';
import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { labelOf, type PreviewName } from './hosts.ts';
import { isGenerated } from './tokens.ts';

/** The reads in vain that strangers can cause through one gateway. */
export const MISSES_PER_SECOND = 50;

/** Reserves a host label for a tenant. It is never changed or removed, so an old link cannot lead to a stranger. */
interface LabelRecord extends Stored {
  kind: 'preview';
  tenant: string;
}

const owners = (): LRUCache<string, string> => new LRUCache({ max: 100_000 });
const missBudget = (): { second: number; used: number } => ({ second: 0, used: 0 });

function labelKey(label: string): Key {
  return { pk: `preview#${label}`, sk: 'preview' };
}

export async function reserveLabel(platform: Platform, name: PreviewName, tenant: string): Promise<void> {
  const label = labelOf(name);
  const key = labelKey(label);
  const record =
    (await platform.table.swap<LabelRecord>({ ...key, kind: 'preview', tenant })) ??
    (await platform.table.get<LabelRecord>(key));
  if (record?.tenant !== tenant) {
    const message = `The preview URL for port ${name.port} of "${name.id}" with that token belongs to another tenant.`;
    throw new SandboxError('PREVIEW_URL_TAKEN', message, {
      context: { port: name.port },
      suggestion: 'Choose another token, or leave it out to have one generated.',
    });
  }
  platform.remember(owners).set(label, tenant);
}

/** The tenant that a label is reserved for. A flood of guesses delays only custom tokens that are new to this process. */
export async function ownerOf(platform: Platform, name: PreviewName): Promise<string | undefined> {
  const label = labelOf(name);
  const known = platform.remember(owners).get(label);
  if (known) return known;
  const refund = (await isGenerated(platform, name)) ? undefined : chargeMiss(platform);
  const record = await platform.table.get<LabelRecord>(labelKey(label));
  if (!record) return undefined;
  refund?.();
  platform.remember(owners).set(label, record.tenant);
  return record.tenant;
}

/** Gives the function that takes the charge back. */
function chargeMiss(platform: Platform): () => void {
  const budget = platform.remember(missBudget);
  const second = Math.floor(Date.now() / 1000);
  if (budget.second !== second) Object.assign(budget, { second, used: 0 });
  if (budget.used >= MISSES_PER_SECOND) {
    throw new SandboxError('RATE_LIMITED', 'Too many unknown preview URLs are being asked for.', {
      context: { limit: MISSES_PER_SECOND, retryable: true, retryAfterMs: 1000 },
    });
  }
  budget.used++;
  return () => {
    if (budget.second === second) budget.used--;
  };
}
