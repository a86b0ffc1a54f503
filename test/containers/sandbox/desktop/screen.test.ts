import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../protocol/limits.ts';
import { launchBrowser } from '../../../support/browser.ts';
import { temporaryFolder } from '../../../support/folders.ts';
import { describeDoors, RARE_SWEEPS, startServer } from '../../../support/servers.ts';
import { openTerminal, PATIENCE, pngSize } from './support.ts';

/** Noise, which no format can compress, on part of the screen. */
const NOISE = `
import os, struct
side = 1500
header = struct.pack('<2sI4xIIiiHH24x', b'BM', 54 + side * side * 3, 54, 40, side, side, 1, 24)
open('/tmp/noise.bmp', 'wb').write(header + os.urandom(side * side * 3))
`;

describeDoors(
  'screenshots',
  (server) => {
    test('come in each format, of a region, and with the pointer', async () => {
      const { desktop } = server.sandbox({ persist: false });
      const whole = await desktop.screenshot();
      expect(whole).toMatchObject({ success: true, imageFormat: 'png', width: 1024, height: 768 });
      expect(pngSize(Buffer.from(whole.data, 'base64'))).toEqual([1024, 768]);
      expect((await desktop.screenshot({ showCursor: true })).data).not.toBe(whole.data);

      const region = { x: 1000, y: 700, width: 24, height: 68 };
      expect(pngSize((await desktop.screenshotRegion(region, { format: 'bytes' })).data)).toEqual([24, 68]);
      await expect(desktop.screenshotRegion({ ...region, width: 25 })).rejects.toThrow('(1024, 767) is outside');

      const as = async (imageFormat, quality) =>
        Buffer.from((await desktop.screenshot({ format: 'bytes', imageFormat, quality })).data).toString('latin1');
      expect(await as('webp', 50)).toMatch(/^RIFF.{4}WEBP/s);
      expect(await as('jpeg', 10)).toContain('JFIF');
      expect(await as('jpeg', 10)).not.toBe(await as('jpeg', 90));
      await expect(as('png', 50)).rejects.toThrow('PNG is lossless');
    });

    test('of the largest screen arrive whole, though larger than any one reply', async () => {
      const sandbox = server.sandbox({ persist: false });
      const side = LIMITS.screenPixels;
      await expect(sandbox.desktop.start({ resolution: [side + 1, side] })).rejects.toThrow(`${side}`);
      await sandbox.desktop.start({ resolution: [side, side] });
      await sandbox.exec(['/usr/bin/python3', '-c', NOISE]);
      expect(await sandbox.exec('hsetroot -center /tmp/noise.bmp')).toMatchObject({ exitCode: 0 });
      const { data } = await sandbox.desktop.screenshot({ format: 'bytes' });
      expect(data.length).toBeGreaterThan(6_000_000);
      expect(pngSize(data)).toEqual([side, side]);
      expect((await sandbox.exec('ls /run/sandgate')).stdout).not.toContain('screenshot');
    });
  },
  RARE_SWEEPS,
);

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

test('missing packages are named, with the command and the image that have them', async () => {
  const daemonFolder = temporaryFolder();
  cpSync('dist/sandbox', daemonFolder, { recursive: true });
  const list = join(daemonFolder, 'desktop/packages.txt');
  writeFileSync(list, readFileSync(list, 'utf8').replace(/\/usr\/bin\/(Xvfb|xdotool)/g, '/usr/bin/absent'));

  await using server = await startServer({ daemonFolder });
  const { desktop } = server.sandbox({ persist: false });
  await expect(desktop.screenshot()).rejects.toMatchObject({
    code: 'DESKTOP_UNAVAILABLE',
    message: expect.stringMatching(/image: 'desktop'.*sudo apt-get install --no-install-recommends xdotool xvfb$/),
  });
  expect((await desktop.status()).status).toBe('inactive');
});
