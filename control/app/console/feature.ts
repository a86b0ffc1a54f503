import { consoleRoutes } from '../../../protocol/console.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import { apiKeyOf } from '../../http/exchange.ts';
import type { Feature } from '../../http/feature.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId, sameSecret, sha256 } from '../../platform/secrets.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { seal, unseal } from '../../tenants/secrets/seal.ts';

const LIFE_MS = 3_600_000;

interface SignIn extends Stored {
  kind: 'sign-in';
  /** Opens only with the code, which is not stored. A used record has none. */
  sealedKey?: string;
  discardAt: number;
}

const keyOfCode = (code: string): Key => ({ pk: `sign-in#${sha256(code)}`, sk: 'sign-in' });

/** A code is signed, so that strangers cannot make the table be read. */
async function codeFrom({ secrets }: Platform, random: string): Promise<string> {
  return `${random}-${(await secrets.derive('sign-in', random)).slice(0, 16)}`;
}

/** The code takes the tenant's place, from which the cipher's key derives. */
const bindingOf = (code: string): { tenant: string; name: string } => ({ tenant: code, name: 'sign-in' });

async function redeem(platform: Platform, code: string): Promise<string | undefined> {
  if (!sameSecret(code, await codeFrom(platform, code.split('-')[0] ?? ''))) return undefined;
  const record = await platform.table.get<SignIn>(keyOfCode(code));
  if (!record?.sealedKey || record.discardAt < Date.now()) return undefined;
  const first = await platform.table.swap<SignIn>({ ...record, sealedKey: undefined });
  return first && unseal(platform, bindingOf(code), record.sealedKey);
}

const endpoints: Endpoint[] = [
  serve(consoleRoutes.createSignIn, async ({ platform, request }) => {
    const code = await codeFrom(platform, randomId(16));
    const discardAt = Date.now() + LIFE_MS;
    const sealedKey = await seal(platform, bindingOf(code), String(apiKeyOf(request)));
    await platform.table.put<SignIn>({ ...keyOfCode(code), kind: 'sign-in', sealedKey, discardAt });
    return { code, expiresAt: iso(discardAt) };
  }),

  serve(consoleRoutes.redeemSignIn, async ({ platform, body }) => {
    const key = await redeem(platform, body.code);
    if (key) return { key };
    throw new SandboxError('UNAUTHORIZED', 'This sign-in link has been used, or is more than an hour old.', {
      suggestion: 'Run `sandgate console` for a new one, or sign in with an API key.',
    });
  }),
];

export const feature: Feature = { endpoints };
