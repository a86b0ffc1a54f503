import pMap from 'p-map';
import { launchBrowser } from '../browser.ts';
import { inTurn, type Samples } from '../measure.ts';
import type { Rig } from '../rig.ts';
import type { Row } from '../row.ts';
import type { Server } from '../server.ts';

/** A script for the page: the times between 60 frames, in each of which the element scrolls on. */
const frameTimes = (element: string, pixels: number): string => `(async () => {
  const times = [];
  for (let last = await new Promise(requestAnimationFrame); times.length < 60; ) {
    ${element}.scrollBy(0, ${pixels});
    const now = await new Promise(requestAnimationFrame);
    times.push(now - last);
    last = now;
  }
  return times;
})()`;

interface Scroll {
  path: string;
  /** Shown once all is loaded. */
  text: string;
  element: string;
  pixels: number;
}

async function scrolling(rig: Rig, server: Server, { path, text, element, pixels }: Scroll): Promise<Samples> {
  const browser = launchBrowser();
  await rig.own(browser);
  const page = await (await browser).newPage();
  await page.goto((await server.client.keys.createSignInLink()).url.replace('/#', `${path}#`));
  await page.getByText(text).first().waitFor();
  const frames = (step: number) => (): Promise<number[]> => page.evaluate(frameTimes(element, step));
  return inTurn(frames(pixels), frames(0), { turns: 5 });
}

const AT_REST = { reference: 'the same page at rest', target: 1.1 };

export const consoleRows: Row[] = [
  {
    id: 'console-list',
    title: 'A frame of the console, scrolling 1,000 sandboxes',
    ...AT_REST,
    async compare(rig) {
      const server = await rig.server();
      await pMap(Array(1000), () => server.sandbox().setKeepAlive(false), { concurrency: 8 });
      return scrolling(rig, server, { path: '/sandboxes', text: '1,000', element: 'window', pixels: 100 });
    },
  },
  {
    id: 'console-log',
    title: 'A frame of the console, scrolling a log of 100,000 lines',
    ...AT_REST,
    async compare(rig) {
      const server = await rig.server();
      const sandbox = server.sandbox();
      const { id } = await sandbox.startProcess('seq -f "request %.0f was served" 100000');
      const path = `/sandboxes/${sandbox.id}/processes?process=${id}`;
      const element = 'document.querySelector("[role=log]")';
      return scrolling(rig, server, { path, text: 'Exited with code 0', element, pixels: -100 });
    },
  },
];
