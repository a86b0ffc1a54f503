import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { gate } from '../control/ai/chat/support.ts';
import { MODELS } from '../control/ai/models/mock-provider.ts';
import { useMock } from '../control/ai/models/support.ts';
import { DOORS, RARE_SWEEPS } from '../support/servers.ts';
import { checkScreen, describeConsole, openConsole, PATIENT, pick, press, screenshots } from './support.ts';

const mock = useMock();

const REPORT = `**North** leads, and is the only region that grew.

| Region | Revenue | Change |
|---|---|---|
| North | $48,200 | +12% |
| South | $31,900 | -3% |

The totals are in \`totals.csv\`.`;

async function send(page, text: string) {
  await page.getByRole('textbox', { name: 'Message' }).fill(text);
  await page.locator('button[aria-label=Send]:enabled:not([data-pending])').waitFor();
  await page.keyboard.press('Enter');
}

const lastTurn = (page) => page.getByRole('article').last();
const replied = (page) => page.getByRole('button', { name: 'Run again' }).waitFor();

describeConsole(
  'gateway',
  'chat in the console',
  (ui, server) => {
    beforeAll(() => mock.configure(server.client, ['anthropic', 'openai']));

    async function openNew(page, title: string) {
      const conversation = await server.client.chat.create({ title });
      await page.goto(`/chat/${conversation.id}`);
      return conversation;
    }

    test('the picker finds, compares, costs and switches models', async () => {
      const { page } = ui;
      const { models } = await server.client.models.list();
      const [haiku, mini, gemini] = [MODELS.anthropic, MODELS.openai, MODELS.google].map((id) =>
        models.find((model) => model.id === id),
      );
      const row = ({ id }) => page.locator(`[data-model="${id}"]`);
      await page.goto('/chat');
      await page.getByRole('button', { name: haiku.name }).waitFor();
      await checkScreen(page, 'chat-new');
      await send(page, 'Say hello');
      await replied(page);
      expect(await lastTurn(page).innerText()).toContain(haiku.name);

      await page.keyboard.press('Control+k');
      expect(await row(gemini).innerText()).toContain('GEMINI_API_KEY');
      await row(haiku)
        .getByRole('button', { name: /^Favourite/ })
        .click();
      for (const model of [haiku, mini, gemini])
        await row(model)
          .getByRole('button', { name: /^Compare/ })
          .click();
      await page.reload();
      await page.getByRole('region', { name: 'Favourites' }).getByText(haiku.name, { exact: true }).waitFor();
      await checkScreen(page, 'models');
      await page.getByRole('checkbox', { name: 'Hide locked' }).check();
      await row(gemini).waitFor({ state: 'detached' });
      await page.getByRole('combobox', { name: 'Provider' }).selectOption('openai');
      await row(haiku).waitFor({ state: 'detached' });

      await page.getByRole('radio', { name: 'Compare (3)' }).click();
      expect(
        await page
          .getByRole('row', { name: /^Output/ })
          .getByRole('cell')
          .allInnerTexts(),
      ).toEqual(['$5.00', '$2.00', '$2.50']);
      await checkScreen(page, 'models-compare');
      await page.getByRole('radio', { name: 'Cost calculator' }).click();
      await page.getByRole('textbox', { name: 'Messages a day' }).fill('many');
      await page.getByText('Enter three whole numbers').waitFor();
      await page.getByRole('textbox', { name: 'Messages a day' }).fill(' 1,000');
      // 2,000 tokens at $1 a million and 500 at $5, 30,000 times.
      await row(haiku).getByText('$135.00').waitFor();
      await checkScreen(page, 'models-cost');

      await page.getByRole('radio', { name: 'Browse' }).click();
      await page.getByRole('searchbox').fill('GPT-5-MINI');
      await page.keyboard.press('ArrowDown');
      await page.keyboard.press('Enter');
      await page.getByRole('dialog').waitFor({ state: 'detached' });
      await press(page, 'Run again');
      await lastTurn(page).getByText(mini.name).waitFor();
      await replied(page);
      expect(mock.requests.at(-1)).toMatchObject({ provider: 'openai', model: 'gpt-5-mini' });
      expect(await lastTurn(page).innerText()).toMatch(/Ran again.*1\.2K in, 300 out · \$0\.0009/s);
      await page.keyboard.press('Meta+k');
      await page.getByRole('region', { name: 'Recent' }).getByText(mini.name, { exact: true }).waitFor();
    });

    test('a tool is approved after a reload, another is denied, and the log has both', async () => {
      const { page } = ui;
      const sandbox = getSandbox(server.client, 'sales-report');
      await sandbox.writeFile('sales.csv', 'North,48200\nSouth,31900\n');
      await server.client.tools.setPolicy('run_command', { confirmation: true });
      const running = (command: string) => [{ name: 'run_command', input: { command } }];
      const { prompt } = mock.script(
        { say: ['I will look at the file first.'], tools: [{ name: 'read_file', input: { path: 'sales.csv' } }] },
        { tools: running('sort -t, -k2 -nr sales.csv | tee totals.csv') },
        { tools: running('rm sales.csv') },
        { say: [REPORT] },
      );
      await page.goto('/chat');
      await page.getByRole('combobox', { name: 'Sandbox' }).selectOption(sandbox.id);
      await send(page, `Which region sold the most last quarter?\n${prompt}`);
      await page.getByRole('button', { name: 'Approve', exact: true }).waitFor();
      await page.reload();
      await page.getByText('Run this medium-risk tool?').waitFor();
      await checkScreen(page, 'chat-approval');
      expect((await sandbox.exists('totals.csv')).exists).toBe(false);
      await press(page, 'Approve');
      await page.locator('.asking', { hasText: 'rm sales.csv' }).getByRole('button', { name: 'Deny' }).click();
      await replied(page);
      await page.getByRole('cell', { name: '$48,200' }).waitFor();
      await checkScreen(page, 'chat');
      expect((await sandbox.exec('ls')).stdout).toBe('sales.csv\ntotals.csv\n');

      await page.getByRole('link', { name: 'Activity' }).click();
      for (const answer of ['Approved', 'Denied'])
        await page.getByRole('row').filter({ hasText: 'run_command' }).getByText(answer).waitFor();
    });

    test('a hostile message and reply stay text', async () => {
      const { page } = ui;
      const html = '<img src=x onerror="window.hacked=1"><script>window.hacked=1</script>';
      const { prompt } = mock.script({
        say: [html, '\n\n[run](javascript:window.hacked=1) ', `![pixel](http://${mock.host}/anthropic/pixel)`],
      });
      await openNew(page, html);
      await send(page, `${html} ${prompt}`);
      await replied(page);
      expect(await lastTurn(page).locator('.markdown').innerText()).toContain(html);
      expect(await page.locator('main :is(img, script, iframe, [href^=javascript])').count()).toBe(0);
      expect(await page.evaluate('window.hacked')).toBeUndefined();
      expect(mock.checks.filter(({ path }) => path === '/pixel')).toEqual([]);

      await expect.poll(() => page.getByRole('textbox', { name: 'Message' }).inputValue(), PATIENT).toBe('');
      const nested = `${'>'.repeat(3000)} deep`;
      await send(page, mock.script({ say: [nested] }).prompt);
      await lastTurn(page).locator('pre', { hasText: nested }).waitFor();
    });

    test.for(DOORS)(
      'a reply goes on through a reload and a lost connection, and stops when told to (%s)',
      async (kind) => {
        let door = await server.deployment.openDoor(kind, 0);
        onTestFinished(() => door.close());
        await using tab = await openConsole(ui.browser, { ...server, url: door.url });
        const { page } = tab;
        tab.allowErrors(/net::ERR_/);
        const [first, second, never] = [gate(), gate(), gate()];
        const { prompt, requests } = mock.script({
          say: ['One,', first.held, ' two,', second.held, ' three', never.held],
        });
        const said = (text: string) => page.getByText(text, { exact: true }).waitFor();
        // A gateway runs the turns that begin through it, so this one begins through the door that stays open.
        await (await openNew(page, 'Counting')).start({ message: prompt });
        await said('One,');
        await page.getByRole('textbox', { name: 'Message' }).fill('A draft');
        await page.reload();
        first.release();
        await said('One, two,');

        await door.close();
        await page.getByText('Connection lost.').waitFor();
        second.release();
        door = await server.deployment.openDoor(kind, Number(new URL(door.url).port));
        await said('One, two, three');
        await press(page, 'Stop');
        await said('Stopped');
        await said('One, two, three');
        expect(await requests[0].closed).toBe(true);
        expect(await page.getByRole('textbox', { name: 'Message' }).inputValue()).toBe('A draft');
      },
    );

    test("another client's turn appears, a fallback and a failure say why, and deleting asks first", async () => {
      const { page } = ui;
      const conversation = await openNew(page, 'Release notes');
      await page.getByText('No messages').waitFor();
      await server.client.models.configure({ fallback: [MODELS.openai] });
      mock.outages.set('anthropic', { status: 500, message: 'Overloaded' });
      await conversation.send('Draft the release notes');
      await lastTurn(page)
        .getByText(/answered in place of .*Overloaded/)
        .waitFor();
      await replied(page);
      await send(page, mock.script({ say: ['Half a'], end: 'cut' }).prompt);
      await lastTurn(page).getByRole('alert').waitFor();
      await replied(page);
      await screenshots(page, 'chat-faults');

      await pick(page, 'Conversation actions', 'Settings');
      await page.getByRole('textbox', { name: 'Instructions' }).fill('Be brief.');
      await press(page, 'Save');
      await page.getByRole('dialog').waitFor({ state: 'detached' });
      await pick(page, 'Conversation actions', 'Delete');
      expect(await conversation.info()).toMatchObject({ system: 'Be brief.', turns: 2 });
      ui.allowErrors(/404/);
      await press(page, 'Delete');
      await page.getByRole('link', { name: 'Release notes' }).waitFor({ state: 'detached' });
      await page.getByRole('alertdialog').waitFor({ state: 'detached' });
      await page.goto(`/chat/${conversation.id}`);
      await page.getByText('There is no such conversation').waitFor();
    });
  },
  () => ({ settings: { ...RARE_SWEEPS.settings, allowHosts: [mock.host] } }),
);
