import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { launchBrowser } from '../../../support/browser.ts';
import { RARE_SWEEPS, startServer } from '../../../support/servers.ts';

const TOOLS = 'test/tools';

/** The folders of a package and of all that it needs on this machine. */
function foldersOf(name: string): string[] {
  const folder = `node_modules/${name}`;
  if (!existsSync(`${TOOLS}/${folder}`)) return [];
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(`${TOOLS}/${folder}/package.json`, 'utf8'));
  return [folder, ...Object.keys({ ...dependencies, ...optionalDependencies }).flatMap(foldersOf)];
}

const mainScript = (text: string) =>
  `document.querySelector('h1').textContent = '${text}';\nimport.meta.hot.accept();\n`;

test('a Vite app with no config loads in Chromium by its preview URL, and hot-reloads', async () => {
  await using server = await startServer(RARE_SWEEPS);
  const sandbox = server.sandbox({ persist: false });
  const archive = spawn('tar', ['-c', '-C', TOOLS, ...new Set(foldersOf('vite'))]).stdout;
  await sandbox.writeFile('/tmp/vite.tar', Readable.toWeb(archive));
  expect(await sandbox.exec('tar -xf /tmp/vite.tar')).toMatchObject({ exitCode: 0 });
  await sandbox.writeFile('index.html', '<h1></h1><input><script type="module" src="/main.js"></script>');
  await sandbox.writeFile('main.js', mainScript('before'));
  await (await sandbox.startProcess('node node_modules/vite/bin/vite.js')).waitForPort(5173);
  const { url } = await sandbox.exposePort(5173);

  await using browser = await launchBrowser();
  const page = await browser.newPage();
  page.setDefaultTimeout(90_000);
  const connected = page.waitForEvent('console', (message) => message.text() === '[vite] connected.');
  await page.goto(url);
  await page.getByText('before').waitFor();
  await connected;
  await page.fill('input', 'typed');

  await sandbox.writeFile('main.js', mainScript('after'));
  await page.getByText('after').waitFor();
  // A reload of the whole page would have lost it.
  expect(await page.inputValue('input')).toBe('typed');
});
