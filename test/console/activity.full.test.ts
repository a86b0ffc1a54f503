import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { writeRows } from '../../control/tenants/activity/rows.ts';
import { RARE_SWEEPS } from '../support/servers.ts';
import { checkScreen, describeConsole } from './support.ts';

const HOSTILE = '<img src=x onerror=alert(1)>';
const KINDS = [
  ['command.run', 'npm test -- --coverage'],
  ['file.write', '/workspace/src/app.ts'],
  ['command.run', 'git status'],
  ['code.run', 'df.describe()'],
  ['agent.turn', 'claude-code'],
];

/** Spread over the last day, most of them lately. */
function earlier(keyId: string) {
  return Array.from({ length: 120 }, (_, index) => ({
    id: `earlier-${index}`,
    timestamp: new Date(Date.now() - 60_000 - index ** 2 * 5000).toISOString(),
    action: KINDS[index % 5][0],
    target: KINDS[index % 5][1],
    outcome: index % 10 === 0 ? 'failed' : 'ok',
    sandboxId: 'review-412',
    keyId,
    durationMs: 40 + index * 97,
    source: 'sandbox',
  }));
}

describeConsole(
  'serverless',
  'the activity log',
  (ui, server) => {
    test('is filtered, paged and exported, and shows a tool’s approval', async () => {
      const { page } = ui;
      const { client } = server;
      const rows = page.getByRole('table', { name: 'Activity' }).locator('tbody tr');
      const { id: keyId } = await client.keys.create({ name: 'CI' });
      await writeRows(server.deployment.createPlatform('test'), 'default', earlier(keyId));
      await client.tools.setPolicy('read_file', { confirmation: true });
      const sandbox = server.sandbox();
      await sandbox.exec(`echo '${HOSTILE}' > note.txt`);
      await sandbox.runTool('read_file', { path: 'note.txt' }, { confirm: true });

      await page.goto('/activity');
      await page.getByText(`echo '${HOSTILE}' > note.txt`).waitFor();
      await page.getByRole('slider', { name: 'Entries by hour' }).waitFor();
      await checkScreen(page, 'activity');

      await page.getByLabel('Key', { exact: true }).selectOption('CI');
      await page.getByRole('button', { name: 'Show older' }).click();
      await rows.nth(99).waitFor();
      await page.getByLabel('Outcome').selectOption('Failed');
      await page.locator('table[aria-rowcount="13"]').waitFor();
      const [file] = await Promise.all([
        page.waitForEvent('download'),
        page.getByRole('button', { name: 'Export CSV' }).click(),
      ]);
      expect((await text(await file.createReadStream())).match(/npm test/g)).toHaveLength(12);

      await page.getByLabel('Sandbox id').fill('nowhere');
      await page.getByRole('button', { name: 'Clear the filters' }).click();
      await page.getByLabel('Tool', { exact: true }).selectOption('read_file');
      await rows.filter({ hasText: 'Approved' }).getByRole('button', { name: 'tool.run' }).click();
      await page.reload();
      await page.getByRole('dialog').getByText('path=note.txt').waitFor();
      await checkScreen(page, 'activity-entry');
    });
  },
  RARE_SWEEPS,
);
