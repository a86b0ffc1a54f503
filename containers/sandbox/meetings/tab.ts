import { existsSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Browser, Locator, Page } from 'playwright-core';
import { messageOf } from '../../../protocol/errors.ts';
import { BOT_PROGRAM, BOT_SCREENSHOT } from '../../../protocol/meeting-bot.ts';
import { within } from '../system/time.ts';
import type { PageSelectors } from './adapter.ts';
import { Failure } from './failure.ts';
import { look, type PageSnapshot } from './look.ts';

const LOOK_EVERY_MS = 200;
const CLICK_MS = 10_000;
const ANSWER_MS = 60_000;

/** A crashed browser can take no picture, so there is always a recent one. */
const SCREENSHOT_EVERY_MS = 30_000;

/** A test's page is on loopback, and its browser must reach nothing else. */
const LOOPBACK_ONLY = [
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
];

const firstLine = (error: unknown): string => String(messageOf(error).split('\n')[0]);

/** The bot's browser, with its one page. It has no camera and no microphone, and does not hide what it is. */
export class Tab {
  readonly #browser: Browser;
  readonly #page: Page;
  #crashed = false;
  #picturedAt = Date.now();

  private constructor(browser: Browser, page: Page) {
    this.#browser = browser;
    this.#page = page.on('crash', () => {
      this.#crashed = true;
    });
  }

  static async launch(url: string): Promise<Tab> {
    const executablePath = (process.env.PATH ?? '')
      .split(delimiter)
      .map((folder) => join(folder, 'chromium'))
      .find(existsSync);
    if (!executablePath) {
      throw new Failure('bot_failed', 'The sandbox has no chromium. On one machine: sudo apt-get install chromium');
    }
    // The library reads files beside its own code, so it is copied and not bundled.
    const { chromium }: typeof import('playwright-core') = createRequire(BOT_PROGRAM)('./playwright-core/index.js');
    const server = process.env.https_proxy;
    const network = url.startsWith('http:') ? { args: LOOPBACK_ONLY } : { proxy: server ? { server } : undefined };
    const browser = await chromium.launch({ executablePath, ...network });
    // The adapters know the pages in English.
    return new Tab(browser, await browser.newPage({ locale: 'en-US', viewport: { width: 1280, height: 720 } }));
  }

  get host(): string {
    return new URL(this.#page.url()).hostname;
  }

  async open(url: string): Promise<void> {
    const response = await this.#page
      .goto(url, { waitUntil: 'domcontentloaded', timeout: ANSWER_MS })
      .catch((error) => {
        this.checkAlive();
        // The URL may hold the meeting's passcode.
        throw new Failure(
          'unreachable',
          `The meeting's page did not load: ${firstLine(error).replace(/ at http.*/, '')}`,
        );
      });
    const status = response?.status() ?? 200;
    if (status >= 400) throw new Failure('unreachable', `The meeting's page answered with HTTP ${status}.`);
  }

  checkAlive(): void {
    if (this.#crashed || this.#page.isClosed() || !this.#browser.isConnected()) {
      throw new Failure('browser_crashed', 'The browser crashed. The screenshot, if any, is the last from before.');
    }
  }

  /** The next view of the page, a moment from now. */
  async look(selectors: PageSelectors): Promise<PageSnapshot> {
    if (Date.now() - this.#picturedAt > SCREENSHOT_EVERY_MS) await this.screenshot();
    const deadline = Date.now() + ANSWER_MS;
    while (Date.now() < deadline) {
      await sleep(LOOK_EVERY_MS);
      // It fails while the page navigates.
      const view = await orNothing(deadline - Date.now(), this.#page.evaluate(look, selectors));
      if (view) return view;
      this.checkAlive();
    }
    throw new Failure('browser_crashed', `The browser did not answer for ${ANSWER_MS / 1000} s.`);
  }

  async shows(selector: string): Promise<boolean> {
    return (await orNothing(ANSWER_MS, this.#find(selector).isVisible())) === true;
  }

  /** False if there is nothing to click, or it could not be clicked. */
  click(selector: string): Promise<boolean> {
    return this.#use(selector, (control) => control.click({ timeout: CLICK_MS }));
  }

  fill(selector: string, text: string): Promise<boolean> {
    return this.#use(selector, (control) => control.fill(text, { timeout: CLICK_MS }));
  }

  /** If it fails, the one before stays. */
  async screenshot(): Promise<void> {
    const picture = await orNothing(ANSWER_MS, this.#page.screenshot({ type: 'jpeg', quality: 70 }));
    if (picture) writeFileSync(BOT_SCREENSHOT, picture);
    this.#picturedAt = Date.now();
  }

  #find(selector: string): Locator {
    return this.#page.locator(selector).filter({ visible: true }).first();
  }

  async #use(selector: string, act: (control: Locator) => Promise<void>): Promise<boolean> {
    if (!(await this.shows(selector))) return false;
    return act(this.#find(selector)).then(
      () => true,
      () => false,
    );
  }
}

/** `undefined` if the work fails or is late. */
function orNothing<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
  return within(ms, work).catch(() => undefined);
}
