import { expect, test } from 'vitest';
import { checkUrl, postTo } from '../../../../control/platform/network/post.ts';
import { startReceiver } from './receiver.ts';

const PUBLIC = '203.0.113.7';
const resolving = (...addresses: string[]) => ({ resolve: async () => addresses, ownAddresses: () => [] });
const check = async (url: string, network = resolving(PUBLIC), allowHosts = []) =>
  (await checkUrl({ allowHosts }, url, network)).addresses;

test.for(['127.0.0.1', '10.1.2.3', '192.168.0.1', '169.254.7.7', '::1', 'fd00::1', 'fe80::1', '::ffff:10.0.0.1'])(
  'a name that resolves to %s is refused, with the remedy',
  async (address) => {
    await expect(check('https://hooks.test/', resolving(address))).rejects.toMatchObject({
      message: expect.stringContaining('loopback, private or link-local'),
      suggestion: expect.stringContaining('--allow-host hooks.test:443'),
    });
  },
);

test.for([
  ['https://0x7f.1/', /private/],
  ['https://[::1]/', /private/],
  ['http://hooks.test/', /https on port 443/],
  ['https://hooks.test:8443/', /https on port 443/],
  ['https://me:word@hooks.test/', /no password/],
  ['ftp://hooks.test/', /starts with https/],
  ['hooks.test', /starts with https/],
] as const)('%s is refused', async ([url, message]) => {
  await expect(check(url)).rejects.toThrow(message);
});

test('only public addresses and exceptions pass', async () => {
  expect(await check('https://hooks.test/', resolving('10.0.0.1', PUBLIC))).toEqual([PUBLIC]);
  expect(await check('http://hooks.test:81/', resolving('10.0.0.1'), ['HOOKS.test:81'])).toEqual(['10.0.0.1']);
  expect(await check('http://hooks.test:81/', resolving(PUBLIC, '10.0.0.1'), ['10.0.0.1:81'])).toEqual(['10.0.0.1']);
  await expect(check('http://hooks.test:82/', resolving('10.0.0.1'), ['hooks.test:81'])).rejects.toThrow(/private/);
});

test('a request goes to the address that was checked, and gives up on silence', async () => {
  await using receiver = await startReceiver();
  let lookUps = 0;
  const network = { resolve: async () => (++lookUps ? ['127.0.0.1'] : []), ownAddresses: () => [] };
  const post = (path: string, allowHosts: string[], timeoutMs = 60_000) =>
    postTo(
      { allowHosts },
      `http://hooks.test:${receiver.port}${path}`,
      { headers: {}, body: 'hi', timeoutMs },
      network,
    );

  expect(await post('/allowed', [receiver.host])).toBe(204);
  expect(lookUps).toBe(1);
  expect(receiver.at('/allowed')).toMatchObject([{ body: 'hi', headers: { host: `hooks.test:${receiver.port}` } }]);

  await expect(post('/refused', [])).rejects.toThrow(/private/);
  expect(receiver.at('/refused')).toEqual([]);

  receiver.answers['/silent'] = 0;
  await expect(post('/silent', [receiver.host], 100)).rejects.toThrow('no reply within 0.1 s');
});
