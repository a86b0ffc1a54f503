import { SandboxError } from '../../../protocol/errors.ts';
import { isEventStream, type Route } from '../../../protocol/route.ts';
import type { Caller } from '../../http/endpoint.ts';
import { apiKeyOf, type HttpRequest } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { sameSecret } from '../../platform/secrets.ts';
import { iso } from '../../platform/time.ts';
import { authenticate, callerByKeyId } from '../../tenants/keys/keys.ts';
import { admitRequest } from '../../tenants/quotas/rate.ts';

export const SOCKET_TICKET_MS = 60_000;

interface Claims {
  keyId: string;
  path: string;
  expiresAt: number;
}

/** A ticket stands in for a key in a URL: for one path, for a while, and no longer than the key itself. */
export async function issueTicket(
  { secrets }: Platform,
  { keyId }: Caller,
  path: string,
  lifeMs: number,
): Promise<{ ticket: string; expiresAt: string }> {
  const claims: Claims = { keyId, path, expiresAt: Date.now() + lifeMs };
  const text = Buffer.from(JSON.stringify(claims)).toString('base64url');
  return { ticket: `${text}.${await secrets.derive('ticket', text)}`, expiresAt: iso(claims.expiresAt) };
}

/** Who the ticket stands for, and its path, which must be one that `fits` the request. */
export async function redeemTicket(
  platform: Platform,
  ticket: string,
  fits: (path: string) => boolean,
): Promise<{ caller: Caller; path: string }> {
  const [text = ''] = ticket.split('.');
  if (!sameSecret(ticket, `${text}.${await platform.secrets.derive('ticket', text)}`)) throw refusal('is not valid');
  const claims: Claims = JSON.parse(Buffer.from(text, 'base64url').toString());
  if (claims.expiresAt < Date.now()) throw refusal(`expired at ${iso(claims.expiresAt)}`);
  if (!fits(claims.path)) throw refusal('is for another path');
  return { caller: await callerByKeyId(platform, claims.keyId), path: claims.path };
}

/** Admits a request for a socket, which has a ticket in its query or a key in a header. Only a ticket gives a `path`. */
export async function admitSocket(
  platform: Platform,
  request: Pick<HttpRequest, 'headers'>,
  ticket: string | undefined,
  fits: (path: string) => boolean,
): Promise<{ caller: Caller; path?: string }> {
  const admitted =
    ticket === undefined
      ? { caller: await authenticate(platform, apiKeyOf(request)) }
      : await redeemTicket(platform, ticket, fits);
  await admitRequest(platform, admitted.caller.tenant);
  return admitted;
}

function refusal(fault: string): SandboxError {
  return new SandboxError('UNAUTHORIZED', `The ticket ${fault}.`, { suggestion: 'Ask for a new one.' });
}

/** A stock EventSource cannot send a header. */
export function takesTicket(route: Route): boolean {
  return route.method === 'GET' && isEventStream(route.reply);
}
