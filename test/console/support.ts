import { mkdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import type { Door } from '../../protocol/service.ts';
import { launchBrowser } from '../support/browser.ts';
import { describeDoor, type TestServer } from '../support/servers.ts';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
/** For some seconds React Aria's announcer still refers to a button that was pending, though its dialog has closed. */
const AXE_CONTEXT = JSON.stringify({ exclude: ['[data-live-announcer]'] });
const WIDE = { width: 1280, height: 800 };
const NARROW = { width: 390, height: 780 };

/** A tab of the console. `page` is Playwright's. `apiKey: null` leaves it signed out. */
export async function openConsole(browser, server: TestServer, { apiKey = server.apiKey as string | null } = {}) {
  const origins = [{ origin: server.url, localStorage: [{ name: 'sandgate.key', value: JSON.stringify(apiKey) }] }];
  const context = await browser.newContext({
    baseURL: server.url,
    viewport: WIDE,
    reducedMotion: 'reduce',
    storageState: { cookies: [], origins: apiKey ? origins : [] },
  });
  context.setDefaultTimeout(Number(process.env.SANDGATE_UI_TIMEOUT_MS ?? 60_000));
  const page = await context.newPage();
  let faults: string[] = [];
  let allowed: RegExp[] = [];
  // Chromium reports a violation of the policy as a console error too, unless a script caught it.
  await context.addInitScript(`addEventListener('securitypolicyviolation', (event) =>
    console.error('Content-Security-Policy: ' + event.violatedDirective + ' ' + event.blockedURI))`);
  page.on('console', (line) => line.type() === 'error' && faults.push(`${line.text()} (${line.location().url})`));
  page.on('pageerror', (error) => faults.push(error.stack ?? error.message));

  return {
    page,
    /** Lets errors that match pass, until the end of the test. Chromium logs one for each 4xx and 5xx reply. */
    allowErrors: (...patterns: RegExp[]) => void allowed.push(...patterns),
    expectNoErrors() {
      const unexpected = faults.filter((fault) => !allowed.some((pattern) => pattern.test(fault)));
      [faults, allowed] = [[], []];
      expect(unexpected).toEqual([]);
    },
    async [Symbol.asyncDispose]() {
      await context.close();
      this.expectNoErrors();
    },
  };
}

export type ConsoleTab = Awaited<ReturnType<typeof openConsole>>;

/** Runs `body` with one signed-in tab at this door. A console error or a violation of the policy fails its test. */
export function describeConsole(
  door: Door,
  title: string,
  body: (ui: ConsoleTab & { browser }, server: TestServer) => void,
  options?: Parameters<typeof describeDoor>[3],
): void {
  describeDoor(
    door,
    title,
    (server) => {
      const ui = {} as ConsoleTab & { browser };
      beforeAll(async () => {
        ui.browser = await launchBrowser();
        Object.assign(ui, await openConsole(ui.browser, server));
      });
      afterEach(async ({ task }) => {
        if (task.result?.state === 'fail') await screenshots(ui.page, 'failure');
        ui.expectNoErrors();
      });
      afterAll(() => ui.browser?.close());
      body(ui, server);
    },
    options,
  );
}

/** Fails on what axe calls serious or critical, in the light theme and the dark. */
async function expectAccessible(page): Promise<void> {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE);
  for (const [colorScheme, runOnly] of [['dark', ['color-contrast']], ['light']]) {
    await page.emulateMedia({ colorScheme });
    const options = JSON.stringify({ runOnly, iframes: false, preload: false, resultTypes: ['violations'] });
    const violations = await page.evaluate(`axe.run(${AXE_CONTEXT}, ${options}).then((result) => result.violations)`);
    const serious = violations
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .flatMap(({ id, nodes }) => nodes.map((node) => `${colorScheme} ${id}: ${node.html} ${node.failureSummary}`));
    expect(serious).toEqual([]);
  }
}

/** Saves NAME-{wide,narrow}-{light,dark}.png in the folder that SANDGATE_SCREENSHOTS names, if it names one. */
export async function screenshots(page, name: string): Promise<void> {
  const folder = process.env.SANDGATE_SCREENSHOTS;
  if (!folder) return;
  mkdirSync(folder, { recursive: true });
  for (const [size, viewport] of Object.entries({ narrow: NARROW, wide: WIDE })) {
    await page.setViewportSize(viewport);
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme });
      await page.evaluate('new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))');
      await page.screenshot({ path: join(folder, `${name}-${size}-${colorScheme}.png`) });
    }
  }
}

/** What every screen must pass: axe, and no sideways scrolling at phone width. It also takes the screenshots. */
export async function checkScreen(page, name: string): Promise<void> {
  await screenshots(page, name);
  await expectAccessible(page);
  await page.setViewportSize(NARROW);
  const overflow = () => page.evaluate('document.documentElement.scrollWidth - innerWidth');
  await expect.poll(overflow, { ...PATIENT, message: `${name} is wider than a phone` }).toBeLessThanOrEqual(0);
  await page.setViewportSize(WIDE);
}

/** For `expect.poll`. */
export const PATIENT = { timeout: 60_000 };

export const press = (page, name: string) => page.getByRole('button', { name, exact: true }).click();

/** Opens a menu, and chooses from it. */
export async function pick(page, menu: string, item: string): Promise<void> {
  await press(page, menu);
  await page.getByRole('menuitem', { name: item, exact: true }).click();
}
