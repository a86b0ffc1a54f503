import { expect, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { checkScreen, PATIENT, pick, press } from './support.ts';

/** One visit, in order: each test goes on from where the one before it ended. */
export function firstVisit(ui, server) {
  const sandbox = () => getSandbox(server.client, 'demo');
  const openTab = (name) => ui.page.getByRole('navigation', { name: 'Sandbox' }).getByRole('link', { name }).click();
  const read = async (path) => (await sandbox().readFile(path)).content;
  /** A screen looks the same at both doors. */
  const check = (name) => server.door === 'gateway' && checkScreen(ui.page, name);

  test('signs in, creates a sandbox and sees its usage', async () => {
    const { page } = ui;
    await page.goto('/');
    await press(page, 'Sign out');
    await page.getByLabel('API key').fill(server.apiKey);
    await press(page, 'Sign in');
    await press(page, 'New sandbox');
    await page.getByLabel('Name').fill('not a name');
    await press(page, 'Create');
    await page.getByText('The name must be letters, digits').waitFor();
    await check('create');
    await page.getByLabel('Name').fill(' demo ');
    await page.getByLabel('Size').selectOption('2048');
    await press(page, 'Create');

    const memory = page.getByRole('slider', { name: 'Memory over time' });
    expect(await memory.getAttribute('aria-valuetext')).toMatch(/Memory [\d.]+ MiB/);
    await page.getByText('of 4 GiB').waitFor();
    expect(await sandbox().info()).toMatchObject({ state: 'running', size: { cpu: 2048 } });
  });

  test('types in a terminal that fits its pane', async () => {
    const { page } = ui;
    const screen = page.locator('.xterm-rows');
    await openTab('Terminal');
    await page.getByText('Connected', { exact: true }).waitFor();
    await page.keyboard.type(String.raw`printf '\e[38;2;0;90;200m%s\e[0m\n' blue-$((6*7)); stty size >size`);
    await page.keyboard.press('Enter');
    const color = await screen.getByText('blue-42').evaluate((span) => getComputedStyle(span).color);
    expect(color).toBe('rgb(0, 90, 200)');
    const rows = await screen.locator('> div').count();
    await expect.poll(() => read('size'), PATIENT).toMatch(new RegExp(`^${rows} 1\\d\\d\\n`));
    await check('terminal');

    await page.keyboard.type('exit 3\n');
    await page.getByText('Exited with code 3').waitFor();
    await press(page, 'Close this terminal');
    await page.getByText('No terminals').waitFor();
  });

  test('follows a process by stream, stops one and kills another', async () => {
    const { page } = ui;
    await sandbox().startProcess('trap "" TERM; echo stubborn; sleep 1000', { processId: 'stubborn' });
    await openTab('Processes');
    await page.getByText('PTY').waitFor();
    await press(page, 'Start a process');
    await page.getByLabel('Command').fill('echo out-$((1+1)); echo err-$((1+2)) >&2; sleep 1000');
    await press(page, 'Start');
    const log = page.getByRole('log');
    await log.getByText('out-2').waitFor();
    await log.getByText('err-3').waitFor();
    await check('processes');
    await page.getByRole('radio', { name: 'stderr' }).click();
    await expect.poll(() => log.innerText(), PATIENT).toBe('err-3');
    await page.getByRole('radio', { name: 'All' }).click();
    await press(page, 'Stop');
    await log.getByText('Exited with code 143').waitFor();

    await page.getByRole('button', { name: /stubborn/ }).click();
    await log.getByText('stubborn').waitFor();
    await press(page, 'Kill');
    await log.getByText('Exited with code 137').waitFor();
  });

  test('edits a file, and keeps its byte-order mark and line ends', async () => {
    const { page } = ui;
    await sandbox().writeFile('src/app.py', '\ufeffdef greet(name):\r\n    return f"Hello, {name}"\r\n');
    await openTab('Files');
    await page.getByRole('row', { name: 'src' }).click();
    await page.getByRole('row', { name: 'app.py' }).click();
    await page.getByRole('textbox', { name: 'Contents of app.py' }).click();
    await page.keyboard.press('Control+End');
    await page.keyboard.insertText('print(greet("é"))\n');
    await page.locator('.tok-keyword').first().waitFor();
    await check('files');
    await page.keyboard.press('Control+s');
    await page.getByText('Unsaved').waitFor({ state: 'detached' });
    expect(await read('src/app.py')).toBe(
      '\ufeffdef greet(name):\r\n    return f"Hello, {name}"\r\nprint(greet("é"))\r\n',
    );
  });

  test('plots a chart and shows a table', async () => {
    const { page } = ui;
    await openTab('Notebook');
    await press(page, 'Start from an example');
    await page.getByRole('textbox', { name: 'Code' }).press('Shift+Enter');
    const chart = page.getByRole('slider', { name: 'Builds by day' });
    await chart.press('Home');
    expect(await chart.getAttribute('aria-valuetext')).toBe('1, builds 4');
    expect(await page.getByRole('table').getByRole('row').last().innerText()).toMatch(/6\s+7\s+19/);

    await page.getByRole('textbox', { name: 'Code' }).nth(1).fill('print(len(table)); 1 / 0');
    await press(page, 'Run cell 2');
    await page.getByText('ZeroDivisionError: division by zero').first().waitFor();
    expect(await page.getByRole('log').innerText()).toBe('7');
    await check('notebook');
  });

  test('backs up and restores', async () => {
    const { page } = ui;
    await openTab('Backups');
    await press(page, 'New backup');
    await page.getByRole('textbox', { name: 'Name' }).fill('before');
    await press(page, 'Back up');
    await page.getByRole('cell', { name: '/workspace' }).waitFor();
    await check('backups');
    await sandbox().rm('src', { recursive: true });
    await pick(page, 'Actions for before', 'Restore');
    await press(page, 'Restore');
    await page.getByText('Restored /workspace').waitFor();
    expect(await read('src/app.py')).toContain('greet');

    const saving = page.waitForEvent('download');
    await pick(page, 'Actions for before', 'Download');
    const [start] = await (await (await saving).createReadStream()).toArray();
    expect(start.subarray(0, 4).toString('hex')).toBe('28b52ffd');
  });

  test('previews a port, or says that this needs the gateway', async () => {
    const { page } = ui;
    await openTab('Ports');
    if (server.door === 'serverless') return page.getByText('Preview URLs need the gateway').waitFor();
    await sandbox().writeFile('site/index.html', '<h1>Served from the sandbox</h1>');
    await (await sandbox().startProcess('python3 -m http.server 8000 -d site')).waitForPort(8000);
    await press(page, 'Expose a port');
    await page.getByLabel('Port', { exact: true }).fill('8000');
    await press(page, 'Expose');
    await page.frameLocator('iframe').getByText('Served from the sandbox').waitFor();
    await check('ports');
  });

  test('uses the desktop', async () => {
    const { page } = ui;
    await openTab('Desktop');
    await press(page, 'Start the desktop');
    const screen = page.getByRole('application', { name: 'The desktop' });
    await screen.click();
    const offCentre = async () => {
      const { x, y } = await sandbox().desktop.getCursorPosition();
      return Math.hypot(x - 512, y - 384);
    };
    await sandbox().desktop.moveMouse(0, 0);
    await screen.click();
    await expect.poll(offCentre, PATIENT).toBeLessThan(4);
    await check('desktop');
    if (server.door === 'gateway') {
      await press(page, 'Live view');
      await page.frameLocator('iframe').locator('canvas[width="1024"]').waitFor();
    }
    await openTab('Overview');
    await page.getByRole('slider', { name: 'CPU over time' }).waitFor();
    await check('overview');
  });

  test('sleeps, forks, wakes and destroys, and no look wakes it', async () => {
    const { page } = ui;
    const row = (id) => page.getByRole('row').filter({ has: page.getByRole('link', { name: id, exact: true }) });
    await page.getByRole('navigation', { name: 'Main' }).getByRole('link', { name: 'Sandboxes' }).click();
    await pick(page, 'Actions for demo', 'Sleep');
    await row('demo').getByText('Sleeping').waitFor();
    const { awakeMs, changedAt } = await sandbox().info();
    const shown = Number(/\$([\d.]+)/.exec(await row('demo').innerText())[1]);
    const cost = (awakeMs / 3_600_000) * (2 * 0.04048 + 4 * 0.004445);
    expect(Math.abs(shown - cost)).toBeLessThan(cost < 0.01 ? 0.0001 : 0.001);

    await row('demo').getByRole('link').click();
    for (const tab of ['Overview', 'Terminal', 'Processes', 'Files', 'Notebook', 'Desktop']) {
      await openTab(tab);
      await page.getByText('sandbox is asleep').waitFor();
    }
    await check('asleep');
    expect(await sandbox().info()).toMatchObject({ state: 'sleeping', changedAt });

    await pick(page, 'More actions', 'Fork');
    await press(page, 'Fork');
    await page.getByRole('heading', { name: 'demo-fork' }).waitFor();
    await press(page, 'Wake it');
    await page.getByText('Running', { exact: true }).waitFor();
    await page.getByRole('navigation', { name: 'Main' }).getByRole('link', { name: 'Sandboxes' }).click();
    await row('demo-fork').getByText('Running').waitFor();
    await check('sandboxes');

    await pick(page, 'Actions for demo', 'Destroy');
    await check('destroy');
    await press(page, 'Cancel');
    await sandbox().info();
    await pick(page, 'Actions for demo', 'Destroy');
    await press(page, 'Destroy');
    await page.getByText('Destroyed demo').waitFor();
    expect((await server.client.sandboxes.list()).sandboxes.map(({ id }) => id)).toEqual(['demo-fork']);
  });
}
