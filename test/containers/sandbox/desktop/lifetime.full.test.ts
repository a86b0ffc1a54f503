import { expect, test } from 'vitest';
import { launchBrowser } from '../../../support/browser.ts';
import { startServer } from '../../../support/servers.ts';
import { openTerminal, PATIENCE } from './support.ts';

test('nothing runs before the first use, all listens on loopback, and what dies can be started again', async () => {
  await using server = await startServer({ door: 'serverless' });
  const sandbox = server.sandbox({ persist: false });
  const { desktop } = sandbox;
  const run = async (command: string) => (await sandbox.exec(command)).stdout.trim();
  const running = () => run("pgrep -c 'Xvfb|openbox|x11vnc|websockify'");
  const listeners = async () => (await run(`awk '$4 == "0A" { print $2 }' /proc/net/tcp*`)).split('\n');
  const before = await listeners();
  expect(await desktop.status()).toMatchObject({ status: 'inactive', resolution: null });
  expect([await running(), await run('echo $DISPLAY')]).toEqual(['0', '']);

  expect(await desktop.start({ resolution: [800, 600], dpi: 120 })).toMatchObject({ resolution: [800, 600], dpi: 120 });
  expect(await run('xdpyinfo')).toMatch(/800x600 pixels.*120x120 dots/s);
  expect(await run('ps -o user= -C Xvfb')).toBe('sandbox');
  expect((await listeners()).filter((each) => !before.includes(each)).sort()).toEqual([
    '0100007F:170C',
    '0100007F:17C0',
  ]);
  await expect(desktop.start({ dpi: 96 })).rejects.toThrow('call desktop.stop() first');
  await expect(sandbox.getDesktopStreamUrl()).rejects.toMatchObject({ code: 'CUSTOM_DOMAIN_REQUIRED' });

  for (const name of ['x11vnc', 'openbox', 'xvfb']) {
    await run(`kill -9 ${(await desktop.getProcessStatus(name)).pid}`);
    await expect.poll(() => desktop.getProcessStatus(name), PATIENCE).toEqual({ running: false, exitCode: 137 });
    expect((await desktop.status()).status).toBe('partial');
    if (name === 'xvfb') await expect(desktop.click(1, 1)).rejects.toThrow('xvfb ended with code 137');
    await desktop.start();
    expect(await desktop.status()).toMatchObject({ status: 'active', resolution: [800, 600] });
  }

  const { received } = await openTerminal(sandbox, 'stopped');
  const typing = desktop.type('a'.repeat(1000), { delayMs: 500 }).catch((error) => error.code);
  await expect.poll(received, PATIENCE).not.toBe('');
  await desktop.stop();
  expect(await typing).toBe('DESKTOP_NOT_STARTED');
  expect(await run('echo $DISPLAY')).toBe('');
  await expect.poll(running, PATIENCE).toBe('0');
});

test('the live view connects in Chromium and takes input, and never exposes a server of the user', async () => {
  await using server = await startServer();
  const sandbox = server.sandbox({ image: 'desktop', persist: false });
  const squatter = await sandbox.startProcess(`exec node -e "require('http').createServer().listen(6080)"`);
  await squatter.waitForPort(6080, { mode: 'tcp' });
  await expect(sandbox.getDesktopStreamUrl()).rejects.toThrow('Address already in use');
  expect(await sandbox.getExposedPorts()).toEqual([]);
  await squatter.kill();
  await squatter.waitForExit();

  const { url } = await sandbox.getDesktopStreamUrl();
  const { received } = await openTerminal(sandbox, 'live');
  await using browser = await launchBrowser();
  const page = await browser.newPage();
  page.setDefaultTimeout(90_000);
  await page.goto(url);
  await page.locator('.noVNC_connected canvas[width="1024"][height="768"]').focus();
  await page.keyboard.type('hi');
  await expect.poll(received, PATIENCE).toBe('hi');
});
