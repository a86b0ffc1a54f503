import { request as httpRequest, type OutgoingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import type { Settings } from '../settings.ts';
import {
  formatTarget,
  hostNetwork,
  isAllowed,
  type Network,
  parseTarget,
  permittedAddresses,
  RefusedError,
} from './address-rule.ts';

type Rules = Pick<Settings, 'allowHosts'>;

function badUrl(fault: string, suggestion?: string): SandboxError {
  return new SandboxError('VALIDATION_FAILED', `url ${fault}.`, { context: { field: 'url' }, suggestion });
}

/** Checks a URL that a tenant gave, and gives the addresses to connect to. */
export async function checkUrl(
  { allowHosts }: Rules,
  text: string,
  network: Network = hostNetwork,
): Promise<{ url: URL; addresses: string[] }> {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const target = url && parseTarget(`${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`);
  if (!url || !target || !/^https?:$/.test(url.protocol)) throw badUrl('must be a URL that starts with https://');
  if (url.username || url.password) throw badUrl('must have no user name and no password');

  const allowed = allowHosts.flatMap((each) => parseTarget(each) ?? []);
  const name = formatTarget(target);
  const remedy = `Add ${name} to the deployment's allowHosts, or start the server with --allow-host ${name}.`;
  const addresses = await permittedAddresses(target, allowed, network).catch((error: unknown) => {
    if (error instanceof RefusedError)
      throw badUrl(`leads to ${name}, a loopback, private or link-local address`, remedy);
    throw badUrl(`has the host ${target.host}, which cannot be resolved (${messageOf(error)})`);
  });
  // On AWS, the control plane's security group lets nothing else out.
  if (isAllowed(target, allowed) || (url.protocol === 'https:' && target.port === 443)) return { url, addresses };
  const excepted = addresses.filter((host) => isAllowed({ host, port: target.port }, allowed));
  if (excepted.length > 0) return { url, addresses: excepted };
  throw badUrl('must use https on port 443', remedy);
}

/** Gives the reply's status. It connects only to an address that was checked, and follows no redirect. */
export async function postTo(
  rules: Rules,
  target: string,
  { headers, body, timeoutMs }: { headers: OutgoingHttpHeaders; body: string; timeoutMs: number },
  network: Network = hostNetwork,
): Promise<number> {
  const stop = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`There was no reply within ${timeoutMs / 1000} s.`)), timeoutMs);
  });
  try {
    const { url, addresses } = await Promise.race([checkUrl(rules, target, network), late]);
    const options = { method: 'POST', headers, agent: false, lookup: lookupOf(addresses), signal: stop.signal };
    const status = new Promise<number>((resolve, reject) => {
      (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options)
        .on('response', (response) => resolve(response.on('error', () => {}).statusCode ?? 0))
        // A failure at each of several addresses has no message of its own.
        .on('error', (error) => reject(error instanceof AggregateError ? error.errors[0] : error))
        .end(body);
    });
    return await Promise.race([status, late]);
  } finally {
    clearTimeout(timer);
    stop.abort();
  }
}

export function lookupOf(addresses: string[]): LookupFunction {
  const found = addresses.map((address) => ({ address, family: isIP(address) }));
  return (_host, { all }, callback) =>
    process.nextTick(() => (all ? callback(null, found) : callback(null, found[0]?.address ?? '', found[0]?.family)));
}
