import { afterAll, beforeAll, expect, test } from 'vitest';
import { connect, verifyWebhook } from '../../sdk/index.ts';
import { keyOf, MODELS } from '../control/ai/models/mock-provider.ts';
import { newTenant, useMock } from '../control/ai/models/support.ts';
import { startReceiver } from '../control/tenants/webhooks/receiver.ts';
import { RARE_SWEEPS } from '../support/servers.ts';
import { checkScreen, describeConsole, openConsole, PATIENT, pick, press } from './support.ts';

const HOSTILE = '<img src=x onerror=alert(1)>';
const mock = useMock();
let receiver;

beforeAll(async () => {
  receiver = await startReceiver();
});
afterAll(() => receiver.close());

describeConsole(
  'gateway',
  'administration',
  (ui, server) => {
    const fill = (name, value, page = ui.page) => page.getByLabel(name, { exact: true }).fill(value);
    const row = (name, page = ui.page) => page.getByRole('row', { name }).waitFor();

    /** Presses a dialog's button, and waits for that dialog to go. */
    async function submit(name, page = ui.page) {
      const button = page.locator('.dialog').getByRole('button', { name, exact: true });
      await button.click();
      await button.waitFor({ state: 'detached' });
    }

    test('a key is made, shown once, and revoked after a question', async () => {
      const { page } = ui;
      await server.client.keys.create({ name: 'Production API', role: 'admin' });
      await page.goto('/keys');
      await press(page, 'New key');
      await fill('Name', HOSTILE);
      await submit('Create');
      const apiKey = await page.getByRole('figure', { name: 'API key' }).locator('pre').textContent();
      expect(await connect({ url: server.url, apiKey }).keys.current()).toMatchObject({ role: 'user' });
      await checkScreen(page, 'key-made');
      await submit('Done');
      await press(page, `Revoke ${HOSTILE}`);
      await submit('Revoke');
      await row(/<img .* Revoked/);
      expect(await page.content()).not.toContain(apiKey);
      await checkScreen(page, 'keys');

      await press(page, 'Tenant: default');
      await fill('Tenant', 'acme');
      await submit('Show its keys');
      await page.getByText('This tenant has no keys').waitFor();
    });

    test('providers get keys, URLs, an order and limits', async () => {
      const { page } = ui;
      const { models } = server.client;
      await mock.configure(server.client, ['openai']);
      await page.goto('/providers');
      // The URL goes first, so that no key is ever there for the real provider.
      await pick(page, 'Actions for Anthropic', 'URL and models');
      await fill('Base URL', mock.url('anthropic'));
      await press(page, 'Declare one');
      for (const [label, value] of Object.entries({
        Model: 'claude-next',
        'Context window': '400,000',
        'Input price': '$2',
        'Output price': '8',
      }))
        await fill(label, value);
      await checkScreen(page, 'provider-settings');
      await submit('Save');
      expect((await models.settings()).providers.anthropic).toEqual({
        url: mock.url('anthropic'),
        models: [{ id: 'claude-next', contextWindow: 400_000, inputCost: 2, outputCost: 8 }],
      });
      await press(page, 'Add a key for Anthropic');
      await fill('Value', ` ANTHROPIC_API_KEY="${keyOf('anthropic')}" `);
      await submit('Save');
      await press(page, 'Add a server');
      await fill('Name', 'custom');
      await fill('Base URL', mock.url('custom'));
      await submit('Save');
      mock.outages.set('openai', { status: 503 });
      await press(page, 'Check now');
      await row(/Anthropic .*Healthy/);
      await row(/OpenAI .*Failing/);
      expect(mock.checks.findLast(({ provider }) => provider === 'anthropic').key).toBe(keyOf('anthropic'));
      await checkScreen(page, 'providers');

      await page.getByRole('link', { name: 'Routing' }).click();
      await page.getByLabel('Default model').selectOption(MODELS.anthropic);
      for (const provider of ['anthropic', 'openai']) await page.getByLabel('Add to the order').selectOption(provider);
      await press(page, 'Try OpenAI earlier');
      await fill('Cooldown', '1,5');
      await press(page, 'Save routing');
      await page.getByText('with a point before any decimals').waitFor();
      await fill('Cooldown', '1.5');
      await page.keyboard.press('Enter');
      await page.getByText('The routing is saved.').waitFor();
      await checkScreen(page, 'routing');

      await page.getByRole('link', { name: 'Limits' }).click();
      await press(page, 'New limit');
      await fill('Models', '*opus*');
      await page.getByLabel('Users').uncheck();
      await fill('Requests a minute', '20');
      await submit('Save');
      await row('*opus* Admins only 20');
      await checkScreen(page, 'limits');
      expect(await models.settings()).toMatchObject({
        defaultModel: MODELS.anthropic,
        fallback: ['openai', 'anthropic'],
        cooldownMs: 1500,
        limits: { '*opus*': { roles: ['admin'], requestsPerMinute: 20 } },
      });

      await page.getByRole('link', { name: 'Secrets' }).click();
      await row('OPENAI_API_KEY');
      await checkScreen(page, 'secrets');
      await pick(page, 'Actions for OPENAI_API_KEY', 'Delete');
      await submit('Delete');
      expect(await server.client.secrets.list()).toMatchObject([{ name: 'ANTHROPIC_API_KEY' }]);
    });

    test('a tool is switched off, and its policy is edited', async () => {
      const { page } = ui;
      const policy = async () => (await server.client.tools.get('create_spreadsheet')).policy;
      const before = await policy();
      await page.goto('/tools');
      await page.getByRole('row', { name: 'create_spreadsheet' }).locator('.switch').click();
      await expect.poll(policy, PATIENT).toMatchObject({ enabled: false });
      await checkScreen(page, 'tools');

      await page.getByRole('link', { name: 'create_spreadsheet' }).click();
      await page.getByLabel('Risk').selectOption('High');
      await fill('File endings', '.CSV, *.xlsx');
      await fill('Restricted paths', 'private');
      ui.allowErrors(/400/);
      await press(page, 'Save policy');
      await page.getByRole('alert').getByText('must be the absolute path').waitFor();
      await fill('Restricted paths', ' /workspace/private \n');
      await press(page, 'Save policy');
      await page.getByText('The policy is saved.').waitFor();
      const changes = {
        risk: 'high',
        confirmation: true,
        formats: ['csv', 'xlsx'],
        restrictedPaths: ['/workspace/private'],
      };
      expect(await policy()).toEqual({ ...before, ...changes, enabled: false });
      await checkScreen(page, 'tool');
    });

    test('a webhook is made, and a delivery is sent again', async () => {
      const { page } = ui;
      const path = `/${server.door}`;
      receiver.answers[path] = 503;
      await page.goto('/webhooks');
      await press(page, 'New webhook');
      await fill('URL', receiver.url + path);
      await page.getByLabel('All events').uncheck();
      await page.getByLabel('run.finished').check();
      await checkScreen(page, 'webhook-new');
      await submit('Create');
      const secret = await page.getByRole('figure').locator('pre').textContent();
      await submit('Done');
      await row('run.finished');
      await checkScreen(page, 'webhooks');

      await server.client.runs.create({ steps: [{ run: 'true' }] });
      await page.getByRole('link', { name: receiver.url }).click();
      await row(/run\.finished .* HTTP 503/);
      await checkScreen(page, 'webhook');
      await press(page, 'run.finished');
      receiver.answers[path] = 204;
      await press(page, 'Send again');
      await page.getByRole('dialog').getByText('Delivered', { exact: true }).waitFor();
      await checkScreen(page, 'delivery');
      const { body, headers } = receiver.at(path).at(-1);
      expect(await verifyWebhook({ body, headers, secret })).toMatchObject({ type: 'run.finished' });
      await submit('Close');
      // A look at its deliveries may cross the deletion.
      ui.allowErrors(/404.*deliveries/);
      await press(page, 'Delete');
      await submit('Delete');
      await page.getByText('No webhooks yet').waitFor();
    });

    test('spending is broken down and given a budget, which a user cannot change', async () => {
      const { ask, key, client, user } = await newTenant(server, mock, ['anthropic', 'openai']);
      await Promise.all([ask(), ask(), user.ask('Hi', { model: MODELS.openai })]);
      await using admin = await openConsole(ui.browser, server, { apiKey: key });
      const { page } = admin;
      await page.goto('/spending');
      await row(`${MODELS.anthropic} 2 2.4K 600`, page);
      await press(page, 'Set a budget');
      await fill('Limit, in dollars', '$0.01', page);
      await fill('Alert at, in percent', '50', page);
      await submit('Save', page);
      await page.getByText('Near the limit').waitFor();
      expect((await client.spending.get()).budget).toMatchObject({ monthlyLimit: 0.01, alertAt: 0.5, hardStop: true });
      await checkScreen(page, 'spending');
      await press(page, 'Earlier month');
      await page.getByText('No calls in').waitFor();

      await using member = await openConsole(ui.browser, server, { apiKey: user.key });
      const count = (role, name) => member.page.getByRole(role, { name }).count();
      await member.page.goto('/spending');
      await row(MODELS.openai, member.page);
      expect(await count('button', /budget/)).toBe(0);
      expect(await count('link', /Activity|API keys|Providers|Webhooks/)).toBe(0);
      await member.page.goto('/tools/read_file');
      await member.page.getByText('Largest file').waitFor();
      expect([await count('switch', /./), await count('button', 'Save policy')]).toEqual([0, 0]);
    });

    test('the reference has every route, with its fields and a command', async () => {
      const { page } = ui;
      const paths = Object.values((await server.client.openApi()).paths);
      await page.goto('/reference?search=/');
      await page.locator('.route').first().waitFor();
      expect(await page.locator('.route').count()).toBe(paths.flatMap(Object.keys).length);
      await page.getByRole('link', { name: 'Templates and runs' }).click();
      await page.getByRole('button', { name: 'Record a result' }).click();
      await page.reload();
      await page.getByText(`curl -X POST '${server.url}/v1/runs'`).waitFor();
      await page.getByText('resultFile').waitFor();
      await checkScreen(page, 'reference');
    });
  },
  () => ({ settings: { ...RARE_SWEEPS.settings, allowHosts: [mock.host, receiver.host] } }),
);
