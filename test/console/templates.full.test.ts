import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { checkScreen, describeConsole, openConsole } from './support.ts';

const HOSTILE = '<img src=x onerror=alert(1)>';
const NOTES = `## What changed

- Node 22, and **Vite** is installed ahead of time
- \`npm test\` no longer needs a network

${HOSTILE} [a link](javascript:alert(1))`;

describeConsole('serverless', 'templates and runs', (ui, server) => {
  const button = (name) => ui.page.getByRole('button', { name });

  test('versions are picked by label, compared, and changed by an admin alone', async () => {
    const { page } = ui;
    const { templates, runs, keys } = server.client;
    await page.goto('/templates');
    await page.getByText('client.templates.build').waitFor();
    await checkScreen(page, 'templates-empty');

    await templates.publish('web.app', { version: '1.0.0', release_notes: 'The first one.' });
    await templates.publish('web.app', {
      version: '1.1.0',
      release_notes: NOTES,
      release_url: 'https://example.com/1.1.0',
    });
    for (const [version, outcomes] of Object.entries({
      '1.0.0': 'ppf',
      '1.1.0': 'pppp',
      a1b2c3d: 'pf',
      [HOSTILE]: 'f',
    }))
      for (const [index, outcome] of [...outcomes].entries()) {
        const result = { passed: outcome === 'p', score: outcome === 'p' ? 0.9 : 0.3 };
        await runs.create({ template: 'web.app', version, result, durationMs: 61_000 + index * 4000 });
      }
    await page.reload();
    await page.getByRole('row', { name: /web\.app 1\.0\.0 Current 4 10/ }).waitFor();
    await checkScreen(page, 'templates');

    await page.getByRole('link', { name: 'web.app' }).click();
    await page.getByText('The first one.').waitFor();
    await page.getByRole('row', { name: /1\.0\.0 Current 3 66\.7% 1 min 5 s 0\.7/ }).waitFor();
    await button('Label git hashes').click();
    await page.getByRole('dialog').getByText('1.0.0-beta.1').waitFor();
    await button('Label them').click();
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    await page.getByRole('button', { name: /Version$/ }).click();
    await page.getByRole('option', { name: '1.0.0-beta.1' }).waitFor();
    await checkScreen(page, 'template-picker');
    await page.getByRole('option', { name: '1.1.0' }).click();
    await button('Make current').click();
    await page.getByRole('button', { name: /1\.1\.0 Current/ }).waitFor();
    await page.reload();
    await page.locator('.markdown').getByText(HOSTILE).waitFor();
    await page.getByRole('link', { name: HOSTILE }).waitFor();
    expect(await page.locator('main img, main [href^="javascript"]').count()).toBe(0);
    await checkScreen(page, 'template');

    await button('Change this version').click();
    await page.getByRole('menuitem', { name: 'Edit the notes' }).click();
    await page.getByRole('textbox', { name: 'Release notes' }).fill('Now *faster*.');
    await button('Save').click();
    await page.locator('.markdown em').getByText('faster').waitFor();

    await using user = await openConsole(ui.browser, server, { apiKey: (await keys.create()).key });
    await user.page.goto('/templates/web.app?version=~1.0');
    await user.page.getByText('The first one.').waitFor();
    expect(await user.page.getByRole('button', { name: /Make current|Change this/ }).count()).toBe(0);
  });

  test('runs are listed by version, and show their steps, logs and artifacts', async () => {
    const { page } = ui;
    const { runs } = server.client;
    await runs.create({ id: 'nightly', template: 'bench', version: '2.0.0', result: { passed: true } });
    await runs.create({ id: 'older', template: 'bench', version: '1.0.0', result: { passed: false } });
    await runs.create({
      id: 'build-412',
      steps: [
        { name: 'Install', run: 'echo added 212 packages' },
        { name: 'Build', run: 'mkdir dist; echo built > dist/app.js' },
        { name: 'Test', run: `printf '\\033[32mok\\033[0m case %s\\n' 1 2 3; echo '${HOSTILE}' >&2; exit 3` },
        { name: 'Deploy', run: 'true' },
      ],
      artifacts: ['dist'],
    });
    await page.goto('/runs');
    await page.getByRole('row', { name: /build-412 Failed/ }).waitFor();
    await checkScreen(page, 'runs');
    await page.getByLabel('Template').selectOption('bench');
    await page.getByRole('button', { name: /Version$/ }).click();
    await page.getByRole('option', { name: '2.0.0' }).click();
    await page.locator('table[aria-rowcount="2"]').getByRole('link', { name: 'nightly' }).click();
    await page.getByText('"passed": true').waitFor();

    await page.goto('/runs/build-412');
    await page.getByRole('log').getByText(HOSTILE).waitFor();
    await page.getByRole('button', { name: /Failed Test · exit code 3 [\d.]+ m?s/ }).waitFor();
    const [file] = await Promise.all([page.waitForEvent('download'), button('Download dist/app.js').click()]);
    expect(await text(await file.createReadStream())).toBe('built\n');
    await checkScreen(page, 'run');
    await button('Install').click();
    await page.getByRole('log').getByText('added 212 packages').waitFor();
  });

  test('a run is followed live, and cancelled after a question', async () => {
    const { page } = ui;
    const { id } = await server.client.runs.create({ steps: [{ name: 'Serve', run: 'echo listening; sleep 600' }] });
    await page.goto(`/runs/${id}`);
    await page.getByRole('log').getByText('listening').waitFor();
    await button('Cancel run').click();
    await button('Stop the run').click();
    await button('Cancelled Serve').waitFor();
    expect(await page.getByRole('log').getByText('listening').count()).toBe(1);
  });
});
