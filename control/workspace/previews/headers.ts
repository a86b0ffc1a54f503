export type HeaderPairs = [name: string, value: string][];

/** They are about one connection. */
const HOP_BY_HOP = ['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'te', 'trailer', 'transfer-encoding'];

/** Node's raw list keeps case, order and repeats. */
export function pairsOf(raw: string[]): HeaderPairs {
  const pairs: HeaderPairs = [];
  for (let at = 0; at < raw.length; at += 2) pairs.push([String(raw[at]), String(raw[at + 1])]);
  return pairs;
}

/** Those that a proxy passes on, less the lower-case names of `except`. */
export function endToEnd(headers: HeaderPairs, ...except: string[]): HeaderPairs {
  const dropped = [...HOP_BY_HOP, ...except];
  return headers.filter(([name]) => !dropped.includes(name.toLowerCase()));
}

export function lengthHeader(length: string | number | undefined): HeaderPairs {
  return length === undefined ? [] : [['Content-Length', String(length)]];
}
