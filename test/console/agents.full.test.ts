import { afterAll, expect, test } from 'vitest';
import { startMockModel } from '../control/ai/agents/mock-model.ts';
import { ANTHROPIC_KEY, agentSandbox, offline } from '../control/ai/agents/support.ts';
import { checkScreen, describeConsole, PATIENT, press, screenshots } from './support.ts';

const model = await startMockModel();
afterAll(model.close);

const BEFORE = 'export function total(items) {\n  return items.reduce((sum, item) => sum + item.price);\n}';
const AFTER = BEFORE.replace('item.price)', 'item.price * item.count, 0)');

describeConsole(
  'serverless',
  'agents in the console',
  (ui, server) => {
    test("an agent's edit is shown as a diff and approved, and a turn is stopped", async () => {
      const { page } = ui;
      const file_path = '/workspace/cart.js';
      const sandbox = await agentSandbox(server, model.host);
      await sandbox.writeFile(file_path, `${BEFORE}\n`);
      await server.client.secrets.set('ANTHROPIC_API_KEY', ANTHROPIC_KEY);
      const card = (name: string) => page.getByRole('region', { name, exact: true });
      const message = page.getByRole('textbox', { name: 'Message' });

      await page.goto(`/sandboxes/${sandbox.id}/agents`);
      await card('Claude Code').getByText('Key found').waitFor();
      await card('Codex').getByText('Needs OPENAI_API_KEY').waitFor();
      await screenshots(page, 'agents-empty');
      await card('Claude Code').getByRole('button', { name: 'New session' }).click();
      await page.getByRole('textbox', { name: 'Name' }).fill('cart-total');
      await press(page, 'Create');
      await page.getByText('Give Claude Code a task').waitFor();

      const { prompt } = model.script(
        { tool: 'Read', input: { file_path } },
        { tool: 'Edit', input: { file_path, old_string: BEFORE, new_string: AFTER } },
        { say: ['`total` now starts from **zero**, ', 'and counts each item.'] },
      );
      await message.fill(`The cart's total is wrong. Please mend it.\n${prompt}`);
      await press(page, 'Send');
      await page.getByText('Needs approval').waitFor();
      await page.reload();
      await page.locator('.asking ins', { hasText: 'item.price * item.count, 0)' }).waitFor();
      expect(await page.locator('del').allTextContents()).toEqual([BEFORE.split('\n')[1]]);
      await checkScreen(page, 'agent-approval');
      expect((await sandbox.readFile(file_path)).content).toBe(`${BEFORE}\n`);
      await press(page, 'Approve');
      await page.getByText('total now starts from zero, and counts each item.').waitFor();
      await page.getByText('Idle').waitFor();
      await page.getByText('Approved').waitFor();
      expect((await sandbox.readFile(file_path)).content).toBe(`${AFTER}\n`);
      await screenshots(page, 'agent');

      const hanging = model.script({ hang: true });
      await message.fill(hanging.prompt);
      await press(page, 'Send');
      await expect.poll(() => hanging.requests.length, PATIENT).toBe(1);
      await press(page, 'Stop');
      await page.getByText('Stopped').waitFor();
      expect(await page.getByRole('article').count()).toBe(2);

      await press(page, 'All sessions');
      await card('Codex').waitFor();
      await checkScreen(page, 'agents');
      await press(page, 'cart-total');
      await page.getByText('Stopped').waitFor();
      await press(page, 'Delete session');
      expect(await sandbox.agents.listSessions()).toHaveLength(1);
      // A look at its history may cross the deletion.
      ui.allowErrors(/404.*history/);
      await press(page, 'Delete');
      await page.getByText('No sessions').waitFor();
    });

    test('an install that fails says why', async () => {
      const { page } = ui;
      const sandbox = server.sandbox();
      await sandbox.setEnvVars({ NPM_CONFIG_REGISTRY: `http://${model.host}`, NPM_CONFIG_FETCH_RETRIES: '0' });
      await sandbox.exec('true');
      ui.allowErrors(/codex\/install/);
      await page.goto(`/sandboxes/${sandbox.id}/agents`);
      await page.getByRole('region', { name: 'Codex' }).getByRole('button', { name: 'Install' }).click();
      await page.getByRole('region', { name: 'Notifications' }).getByText('Cannot install Codex').waitFor();
    });
  },
  offline(model.host),
);
