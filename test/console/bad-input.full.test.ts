import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { MiB } from '../../protocol/limits.ts';
import { DOORS, RARE_SWEEPS } from '../support/servers.ts';
import { checkScreen, describeConsole, openConsole, PATIENT, pick, press } from './support.ts';

const MARKUP = '<img src=x onerror="window.ran=1">';

/** Writes what it can see of the console into its own page. */
const PROBE = `<script>
  const tried = (read) => { try { return String(read()); } catch (error) { return error.name; } };
  document.documentElement.setAttribute('data-seen', [origin, tried(() => localStorage.length), tried(() => parent.document.title)]);
  fetch('/v1/health').then(() => 'reached', () => 'refused').then((text) => document.documentElement.setAttribute('data-network', text));
</script>`;

describeConsole(
  'serverless',
  'what a sandbox holds',
  (ui, server) => {
    let sandbox;
    beforeAll(async () => {
      sandbox = server.sandbox({ labels: { note: MARKUP } });
      await sandbox.start();
    });
    const visit = (rest) => ui.page.goto(`/sandboxes/${sandbox.id}/${rest}`);
    const row = (name) => ui.page.getByRole('row', { name, exact: true });
    const editor = () => ui.page.getByRole('textbox', { name: /^Contents of/ });
    const expectNothingRan = async () =>
      expect(await ui.page.evaluate('[window.ran, document.querySelector("img[src=x]")]')).toEqual([undefined, null]);

    test('odd file names stay text, and each opens its own file', async () => {
      const shown = {
        [MARKUP]: MARKUP,
        'a%20b #?&+.txt': 'a%20b #?&+.txt',
        'two\nlines': 'two\\u{a}lines',
        'x\u202egpj.sh': 'x\\u{202e}gpj.sh',
      };
      for (const [index, name] of Object.keys(shown).entries()) await sandbox.writeFile(name, `file ${index}`);
      await visit('files');
      for (const [index, name] of Object.values(shown).entries()) {
        await row(name).click();
        await editor().getByText(`file ${index}`).waitFor();
      }
      await expectNothingRan();
    });

    test('HTML and SVG run only in a frame that has neither the key nor a network, and Markdown not at all', async () => {
      ui.allowErrors(/connect-src|Content Security Policy/);
      await sandbox.writeFile('page.html', `<h1 style="color: red">Page</h1>${PROBE}`);
      await sandbox.writeFile('picture.svg', `<svg xmlns="http://www.w3.org/2000/svg">${PROBE}</svg>`);
      await sandbox.writeFile(
        'notes.md',
        `# Notes\n\n${MARKUP}\n\n[click](javascript:alert(1)) ![pixel](http://127.0.0.1:9/p.png)`,
      );
      await visit('files');
      for (const name of ['page.html', 'picture.svg']) {
        await row(name).click();
        await ui.page.getByRole('radio', { name: 'Preview' }).click();
        const inner = ui.page.frameLocator(`iframe[title="Preview of ${name}"]`).locator('html[data-network=refused]');
        expect(await inner.getAttribute('data-seen')).toBe('null,SecurityError,SecurityError');
      }
      await row('notes.md').click();
      await ui.page.getByRole('radio', { name: 'Preview' }).click();
      const markdown = ui.page.locator('.markdown');
      await markdown.getByText(MARKUP).waitFor();
      expect(await markdown.locator('a').allInnerTexts()).toEqual(['pixel']);
      expect(await markdown.locator('img').count()).toBe(0);
      await expectNothingRan();
    });

    test.for(DOORS)(
      'a large or binary file goes up and comes down whole, and is offered as a download (%s)',
      async (kind) => {
        const { url } = await server.deployment.openDoor(kind);
        await using tab = await openConsole(ui.browser, { ...server, url });
        const { page } = tab;
        const row = (name) => page.getByRole('row', { name, exact: true });
        const sandbox = server.sandbox();
        await sandbox.writeFile('first.txt', '');
        await page.goto(`/sandboxes/${sandbox.id}/files`);
        await row('first.txt').waitFor();
        const bytes = randomBytes(3 * MiB);
        await page.locator('input[type=file]').setInputFiles([
          { name: 'large.bin', mimeType: 'application/octet-stream', buffer: bytes },
          { name: 'utf16.txt', mimeType: 'text/plain', buffer: Buffer.from('\ufeffhello', 'utf16le') },
        ]);
        await row('utf16.txt').click();
        await page.getByText('It is UTF-16 text').waitFor();
        await row('large.bin').click();
        await page.getByText('It is 3 MiB, and the console shows up to 1 MiB.').waitFor();
        const saving = page.waitForEvent('download');
        await press(page, 'Download the file');
        expect((await buffer(await (await saving).createReadStream())).equals(bytes)).toBe(true);
      },
    );

    test('a file is made, renamed and deleted, and a save does not silently replace a newer write', async () => {
      const { page } = ui;
      await visit('files');
      await press(page, 'New file');
      await page.getByLabel('Path').fill('docs/plan.txt');
      await press(page, 'Create');
      await page.getByRole('textbox', { name: 'Contents of plan.txt' }).fill('mine');
      await sandbox.writeFile('docs/plan.txt', 'theirs');
      await press(page, 'Save');
      await page.getByText('plan.txt has changed in the sandbox').waitFor();
      expect((await sandbox.readFile('docs/plan.txt')).content).toBe('theirs');
      await press(page, 'Overwrite');
      await pick(page, 'File actions', 'Rename');
      await page.getByLabel('Path').fill('../done.txt');
      await press(page, 'Rename');
      await row('done.txt').waitFor();
      expect((await sandbox.readFile('done.txt')).content).toBe('mine');
      await pick(page, 'File actions', 'Delete');
      await press(page, 'Delete');
      await row('done.txt').waitFor({ state: 'detached' });
      expect((await sandbox.exists('done.txt')).exists).toBe(false);
    });

    test('an unsaved edit follows its folder to a new name, and goes when that is deleted', async () => {
      const { page } = ui;
      await sandbox.mkdir('old');
      await sandbox.writeFile('old/note.txt', '');
      await visit('files?path=/workspace/old/note.txt');
      await editor().fill('unsaved');
      await row('old').click();
      await pick(page, 'File actions', 'Rename');
      await page.getByLabel('Path').fill('new');
      await press(page, 'Rename');
      await row('new').click();
      await page.getByRole('row', { name: /^note\.txt/ }).click();
      await editor().getByText('unsaved').waitFor();
      await row('new').click();
      await pick(page, 'File actions', 'Delete');
      await press(page, 'Delete');
      await page.getByRole('alertdialog').waitFor({ state: 'detached' });
      expect(await page.evaluate('sessionStorage["sandgate.drafts"]')).toBe('{}');
    });

    test("a log, a label and a cell's output stay text", async () => {
      const { page } = ui;
      await sandbox.startProcess(['printf', '%s\\n\\033[31mred\\033]0;title\\007\\033[0m\\n1%%\\r100%%\\n', MARKUP], {
        processId: 'odd',
      });
      await visit('processes?process=odd');
      await page.getByRole('log').getByText('Exited with code 0').waitFor();
      expect(await page.locator('.log-line.stdout').allInnerTexts()).toEqual([MARKUP, 'red', '100%']);
      await page.getByRole('link', { name: 'Overview' }).click();
      await page.getByText(`note=${MARKUP}`).waitFor();
      await page.getByRole('link', { name: 'Notebook' }).click();
      await page
        .getByRole('textbox', { name: 'Code' })
        .fill(`type('Page', (), {'_repr_html_': lambda _: '<b>bold</b><script>document.title=origin</script>'})()`);
      await press(page, 'Run cell 1');
      await page.frameLocator('iframe[sandbox="allow-scripts"]').getByText('bold').waitFor();
      await expectNothingRan();
    });

    test.for(DOORS)(
      'a lost connection is shown and mends itself, and edits, logs and terminals survive it (%s)',
      async (kind) => {
        const sandbox = server.sandbox();
        let door = await server.deployment.openDoor(kind);
        await using tab = await openConsole(ui.browser, { ...server, url: door.url });
        const { page } = tab;
        tab.allowErrors(/net::ERR_|WebSocket/);
        const banner = page.getByText('Connection lost.');
        async function outage(meanwhile) {
          await door.close();
          await banner.waitFor();
          await meanwhile();
          door = await server.deployment.openDoor(kind, Number(new URL(door.url).port));
          await banner.waitFor({ state: 'detached' });
        }

        await sandbox.writeFile('draft.txt', '');
        await page.goto(`/sandboxes/${sandbox.id}/files?path=/workspace/draft.txt`);
        const contents = page.getByRole('textbox', { name: 'Contents of draft.txt' });
        await contents.fill('before');
        await outage(async () => {
          await contents.pressSequentially(' and during');
          if (kind === 'gateway') await checkScreen(page, 'offline');
        });
        page.once('dialog', (question) => question.accept());
        await page.reload();
        await press(page, 'Save');
        await expect.poll(async () => (await sandbox.readFile('draft.txt')).content, PATIENT).toBe('before and during');

        const cat = await sandbox.startProcess('echo one; cat', { interactive: true });
        await page.getByRole('link', { name: 'Processes' }).click();
        await page.getByRole('button', { name: /echo one/ }).click();
        await page.getByRole('log').getByText('one').waitFor();
        await outage(() => cat.write('two\n'));
        await expect.poll(() => page.locator('.log-line').allInnerTexts(), PATIENT).toEqual(['one', 'two']);

        await page.getByRole('link', { name: 'Terminal' }).click();
        await page.getByText('Connected', { exact: true }).waitFor();
        await outage(async () => {
          // The serverless door's sockets have an address of their own, which stays up.
          if (kind === 'gateway') await page.getByText('Reconnecting', { exact: true }).waitFor();
          await page.keyboard.type('echo typed-$((2+3))\n');
        });
        await page.locator('.xterm-rows').getByText('typed-5').waitFor();
        await page.getByText('Connected', { exact: true }).waitFor();
      },
    );

    test('an address that leads nowhere says so', async () => {
      ui.allowErrors(/404/);
      for (const [path, text] of [
        ['/sandboxes/gone', 'There is no such sandbox'],
        ['/sandboxes/not%20a%20name', 'There is no such sandbox'],
        ['/nowhere', 'There is nothing at this address'],
      ]) {
        await ui.page.goto(path);
        await ui.page.getByText(text).waitFor();
      }
    });
  },
  RARE_SWEEPS,
);
