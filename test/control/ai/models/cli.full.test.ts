import { expect, test } from 'vitest';
import { scratch, terminal } from '../../../cli/support.ts';
import { MODELS } from './mock-provider.ts';
import { newTenant, useMock, useServer } from './support.ts';

const mock = useMock();
const server = useServer(mock);

test('sandgate models sets up providers and limits, and lists the result', async () => {
  const { key, client } = await newTenant(server, mock, []);
  const { ok, run } = terminal({ url: server.url, apiKey: key });
  await ok('models', 'provider', 'mine', '--base-url', mock.url('custom'));
  await ok('models', 'provider', 'mine', '--model', 'qwen3-8b', '--input-cost', '$0.05', '--output-cost', '2');
  await ok('models', 'limit', '*opus*', '--roles', 'admin', '--requests-per-minute', '5');
  expect(await ok('models', 'settings', '--default', 'qwen3-8b', '--fallback', 'none', '--cooldown', '2m')).toMatch(
    /default +mine\/qwen3-8b/,
  );
  expect(await client.models.settings()).toMatchObject({
    fallback: [],
    cooldownMs: 120_000,
    limits: { '*opus*': { roles: ['admin'], requestsPerMinute: 5 } },
  });

  const { stdout, stderr } = await run('models', '--capabilities', 'chat');
  expect(stdout).toMatch(/mine\/qwen3-8b \(default\) +standard +\$0\.05 +\$2\.00 +32,768 +- +available/);
  expect(stderr).toContain('sandgate secrets set ANTHROPIC_API_KEY');

  mock.outages.set('custom', { status: 503 });
  expect(await run('models', 'health', '--check')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/mine +degraded .*HTTP 503/),
  });
});

test('sandgate spending prints totals, sets a budget and estimates', async () => {
  const { key, ask } = await newTenant(server, mock);
  const folder = scratch({ 'prompt.txt': Buffer.from(`\ufeff${'word '.repeat(800)}`, 'utf16le') });
  const { ok, json } = terminal({ url: server.url, apiKey: key }, folder);
  await ask();
  expect(await ok('spending', 'budget', '20', '--alert-at', '50%')).toBe(
    'Budget: $0.00252 of $20.00 is spent this month, with an alert at 50% and a hard stop.\n',
  );
  expect(await json('spending', 'budget', '--no-hard-stop')).toMatchObject({
    monthlyLimit: 20,
    alertAt: 0.5,
    hardStop: false,
  });
  expect(await ok('spending')).toMatch(new RegExp(`${MODELS.anthropic} +1 +1,200 +200 +300 +\\$0\\.00252`));
  expect(await ok('spending', 'estimate', '--file', 'prompt.txt')).toContain(
    'about $0.0025, for 1,000 tokens of prompt and 300 of reply',
  );
});
