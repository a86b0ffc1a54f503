import { expect, test } from 'vitest';
import { RARE_SWEEPS } from '../support/servers.ts';
import { checkScreen, describeConsole, openConsole } from './support.ts';

describeConsole(
  'serverless',
  'signing in',
  (ui, server) => {
    const heading = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor();

    test('a wrong key is refused, and a pasted line signs in to the page that was asked for', async () => {
      await using tab = await openConsole(ui.browser, server, { apiKey: null });
      const { page } = tab;
      tab.allowErrors(/401/);
      await page.goto('/sandboxes?state=running');
      await page.getByLabel('API key').fill('sg_wrong');
      await page.keyboard.press('Enter');
      await page.getByRole('alert').getByText('The API key is not valid.').waitFor();
      await checkScreen(page, 'sign-in');

      await page.getByLabel('API key').fill(`  SANDGATE_API_KEY=${server.apiKey} `);
      await page.keyboard.press('Enter');
      await heading(page, 'Sandboxes');
      expect(page.url()).toBe(`${server.url}/sandboxes?state=running`);
      expect(await page.evaluate('JSON.stringify(localStorage)')).not.toContain(server.apiKey);
      await checkScreen(page, 'sandboxes-empty');

      await page.getByRole('button', { name: 'Sign out' }).click();
      await heading(page, 'Sign in to Sandgate');
      expect(await page.evaluate('JSON.stringify([localStorage, sessionStorage])')).not.toContain(server.apiKey);
    });

    test('a link signs in once, and holds no key', async () => {
      const { url } = await server.client.keys.createSignInLink();
      expect(url).not.toContain(server.apiKey);
      await using first = await openConsole(ui.browser, server, { apiKey: null });
      await first.page.goto(url);
      await heading(first.page, 'Sandboxes');
      expect(first.page.url()).toBe(`${server.url}/sandboxes`);

      await using second = await openConsole(ui.browser, server, { apiKey: null });
      second.allowErrors(/401/);
      await second.page.goto(url);
      await second.page.getByText('This sign-in link has been used').waitFor();
    });
  },
  RARE_SWEEPS,
);
