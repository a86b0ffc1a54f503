import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { packageRoot } from '../local/host/folders.ts';

const { chromium } = createRequire(join(packageRoot(), 'test/tools/package.json'))('playwright-core');

const OFFLINE = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.0.0.1',
];

/** Playwright's `Browser`, on the machine's Chromium, which can reach only loopback. Close it, or use `await using`. */
export function launchBrowser(program = 'chromium') {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, program))
    .find(existsSync);
  if (!executablePath) throw new Error(`${program} is not on PATH. Install it with: sudo apt-get install ${program}`);
  return chromium.launch({ executablePath, args: OFFLINE });
}
