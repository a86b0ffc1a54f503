import { expect, test } from 'vitest';
import { parseTarget, permittedAddresses } from '../../../control/platform/network/address-rule.ts';
import { upstreamFor } from '../../../local/egress/upstream.ts';

// Nothing here opens a connection: the rule is a function, and its resolver is a fake.
function check(target: string, resolved: string[] = [], allowed: string[] = []) {
  const network = { resolve: async () => resolved, ownAddresses: () => ['203.0.113.7', '2001:db8::7'] };
  return permittedAddresses(parseTarget(target), allowed.map(parseTarget), network);
}

test.each([
  '127.0.0.1',
  '127.200.1.1',
  '0.0.0.0',
  '10.1.2.3',
  '100.64.0.1',
  '169.254.1.1',
  '172.31.255.255',
  '192.168.0.1',
  '224.0.0.1',
  '255.255.255.255',
  '203.0.113.7',
  '::',
  '::1',
  '::ffff:127.0.0.1',
  '::ffff:203.0.113.7',
  '64:ff9b::a00:1',
  '2002:a00:1::',
  'fd00::1',
  'fe80::1',
  '2001:db8:0::7',
])('%s is refused, as an address and behind a name', async (address) => {
  await expect(check(address.includes(':') ? `[${address}]:80` : `${address}:80`)).rejects.toThrow('--allow-host');
  await expect(check('name.test:80', [address])).rejects.toThrow('--allow-host name.test:80');
});

test.each(['2130706433', '0x7f.1', '0177.0.0.1', '127.1'])('%s is read as the loopback address', async (spelling) => {
  await expect(check(`${spelling}:80`, ['198.51.100.1'])).rejects.toThrow('127.0.0.1:80');
});

test('only the public addresses of a name are used', async () => {
  const outside = ['198.51.100.1', '2001:db8::1'];
  expect(await check('name.test:443', ['10.0.0.1', ...outside, '::1'])).toEqual(outside);
});

test('an allowed host opens that one port', async () => {
  expect(await check('Git.Test.:22', ['10.0.0.1'], ['git.test:22'])).toEqual(['10.0.0.1']);
  expect(await check('git.test:22', ['10.0.0.1', '10.0.0.2'], ['10.0.0.1:22'])).toEqual(['10.0.0.1']);
  await expect(check('git.test:23', ['10.0.0.1'], ['git.test:22'])).rejects.toThrow('private network');
});

test.each(['host', 'host:0', 'host:65536', 'http://host:80', 'a@b:80', '::1:80', ''])('"%s" is no target', (text) => {
  expect(parseTarget(text)).toBeUndefined();
});

test("the upstream proxy follows the host's variables", () => {
  const env = { HTTPS_PROXY: 'proxy.test:3128', no_proxy: '.inner.test, exact.test:443' };
  const upstream = (target: string, scheme = 'https') => upstreamFor(parseTarget(target), scheme, env)?.host;
  expect(['outer.test:443', 'winner.test:443', 'exact.test:444'].map((each) => upstream(each))).toEqual(
    Array(3).fill('proxy.test:3128'),
  );
  expect([upstream('a.inner.test:443'), upstream('exact.test:443'), upstream('outer.test:80', 'http')]).toEqual(
    Array(3).fill(undefined),
  );
});
