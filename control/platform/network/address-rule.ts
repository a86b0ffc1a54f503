import { lookup } from 'node:dns/promises';
import { BlockList, isIP, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

/** An IPv6 host has no brackets. */
export interface Target {
  host: string;
  port: number;
}

export interface Network {
  resolve(host: string): Promise<string[]>;
  ownAddresses(): string[];
}

export const hostNetwork: Network = {
  resolve: async (host) => (await lookup(host, { all: true })).map(({ address }) => address),
  ownAddresses: () => Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address)),
};

export class RefusedError extends Error {
  readonly code = 'EACCES';
}

function blockList(subnets: string[]): BlockList {
  const list = new BlockList();
  for (const [address = '', bits] of subnets.map((subnet) => subnet.split('/'))) {
    if (bits) list.addSubnet(address, Number(bits), familyOf(address));
    else list.addAddress(address, familyOf(address));
  }
  return list;
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}

const PRIVATE_V4 = blockList([
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.168.0.0/16',
  '224.0.0.0/3',
]);
const GLOBAL_V6 = blockList(['2000::/3']);
/** Teredo and 6to4 addresses wrap an IPv4 one. */
const TUNNELS_V6 = blockList(['2001::/32', '2002::/16']);

function isPublic(address: string): boolean {
  if (!isIPv6(address)) return !PRIVATE_V4.check(address);
  return GLOBAL_V6.check(address, 'ipv6') && !TUNNELS_V6.check(address, 'ipv6');
}

/** Reads HOST:PORT, and gives each spelling of an address (`0x7f.1`, `[0::1]`) its usual one. */
export function parseTarget(text: string): Target | undefined {
  const [, name, digits] = /^(\[[\da-f:.]+\]|[\w-]+(?:\.[\w-]+)*\.?):(\d{1,5})$/i.exec(text) ?? [];
  const port = Number(digits);
  if (!(port >= 1 && port <= 65_535) || !URL.canParse(`http://${name}`)) return undefined;
  return { host: new URL(`http://${name}`).hostname.replace(/^\[|\]$|\.$/g, ''), port };
}

export function formatTarget({ host, port }: Target): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

export function isAllowed(target: Target, allowed: Target[]): boolean {
  return allowed.some(({ host, port }) => host === target.host && port === target.port);
}

/** The addresses of a target that a sandbox or a webhook may reach. Connect to these: the name may resolve differently next time. */
export async function permittedAddresses(target: Target, allowed: Target[], network: Network): Promise<string[]> {
  const addresses = isIP(target.host) ? [target.host] : await network.resolve(target.host);
  if (isAllowed(target, allowed)) return addresses;

  const own = blockList(network.ownAddresses());
  const permitted = addresses.filter(
    (address) =>
      isAllowed({ host: address, port: target.port }, allowed) ||
      (isPublic(address) && !own.check(address, familyOf(address))),
  );
  if (permitted.length > 0) return permitted;
  const name = formatTarget(target);
  throw new RefusedError(`${name} is on the server's machine or a private network. Allow it with --allow-host ${name}`);
}
