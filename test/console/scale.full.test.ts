import { gzipSync } from 'node:zlib';
import pMap from 'p-map';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { launchBrowser } from '../support/browser.ts';
import { RARE_SWEEPS, startServer } from '../support/servers.ts';
import { openConsole } from './support.ts';

let server;
let browser;
beforeAll(async () => {
  [server, browser] = await Promise.all([startServer(RARE_SWEEPS), launchBrowser()]);
});
afterAll(() => Promise.all([browser?.close(), server?.close()]));

test('the first screen loads under 250 KB of gzipped script, and nothing from elsewhere', async () => {
  await using tab = await openConsole(browser, server);
  const responses = [];
  tab.page.on('response', (response) => responses.push(response));
  await tab.page.goto('/');
  await tab.page.getByText('No sandboxes yet').waitFor();
  expect(responses.map((response) => response.url()).filter((url) => !url.startsWith(server.url))).toEqual([]);
  const scripts = responses.filter((response) => response.url().endsWith('.js'));
  const sizes = await Promise.all(
    scripts.map(async (response) => gzipSync(await response.body(), { level: 9 }).length),
  );
  expect(sizes.length).toBeGreaterThan(1);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(250_000);
});

test('of a log of 100,000 lines, only those in view are in the document', async () => {
  const sandbox = getSandbox(server.client, 'oldest');
  await sandbox.startProcess('seq -f "line %.0f" 100000', { processId: 'long' });
  await using tab = await openConsole(browser, server);
  await tab.page.goto('/sandboxes/oldest/processes?process=long');
  const log = tab.page.getByRole('log');
  await log.getByText('line 100000').waitFor();
  await log.getByText('Exited with code 0').waitFor();
  await log.evaluate((element) => element.scrollTo(0, 50_000 * 20));
  await log.getByText('line 50010').waitFor();
  expect(await tab.page.locator('.log-line').count()).toBeLessThan(100);
  await tab.page.getByRole('button', { name: 'Jump to the end' }).click();
  await log.getByText('line 100000').waitFor();
});

test('of 1,000 sandboxes, only those in view are in the document', async () => {
  await getSandbox(server.client, 'oldest').setKeepAlive(false);
  const ids = Array.from({ length: 1000 }, (_, index) => `box-${index}`);
  await pMap(ids, (id) => getSandbox(server.client, id).setKeepAlive(false), { concurrency: 8 });
  await using tab = await openConsole(browser, server);
  const { page } = tab;
  await page.goto('/');
  expect(await page.getByRole('table').getAttribute('aria-rowcount')).toBe('1002');
  await page.evaluate('scrollTo(0, document.body.scrollHeight)');
  await page.getByRole('link', { name: 'oldest' }).waitFor();
  expect(await page.getByRole('row').count()).toBeLessThan(60);
  await page.getByRole('searchbox').fill('box-777');
  await page.getByRole('link', { name: 'box-777' }).waitFor();
  expect(await page.getByRole('row').count()).toBe(2);
});
