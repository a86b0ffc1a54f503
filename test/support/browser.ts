import { launchBrowser as launch } from '../../bench/browser.ts';

/** The same engine as Chromium's, without its windows and toolbars, each of which costs a second to draw. */
export const launchBrowser = () => launch('chromium-headless-shell');
