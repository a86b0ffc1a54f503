import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../../protocol/limits.ts';
import { temporaryFolder } from '../../../support/folders.ts';
import { describeDoors, RARE_SWEEPS, startServer } from '../../../support/servers.ts';
import { pngSize } from './support.ts';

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
