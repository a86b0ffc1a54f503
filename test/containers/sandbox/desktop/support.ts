import { expect } from 'vitest';

export const PATIENCE = { timeout: 60_000, interval: 100 };

/** Starts an X program, and gives the place of its window once that has the focus. */
export async function openWindow(sandbox, title: string, command: string) {
  await sandbox.startProcess(command);
  const focused = async () => (await sandbox.exec('xdotool getwindowfocus getwindowname')).stdout;
  await expect.poll(focused, PATIENCE).toBe(`${title}\n`);
  const { stdout } = await sandbox.exec(['xwininfo', '-name', title]);
  const [x, y] = [...stdout.matchAll(/Absolute upper-left [XY]: +(\d+)/g)].map(([, number]) => Number(number));
  return { x, y };
}

/** An xterm, and a way to read the bytes that it has been typed. */
export async function openTerminal(sandbox, title: string) {
  const file = `/tmp/${title}`;
  const reader = `stty raw -echo; exec cat > ${file}`;
  const place = await openWindow(sandbox, title, `xterm -T ${title} -fa Monospace -e sh -c '${reader}'`);
  await expect.poll(async () => (await sandbox.exists(file)).exists, PATIENCE).toBe(true);
  return { ...place, received: async () => (await sandbox.readFile(file, { encoding: 'utf-8' })).content };
}

export function pngSize(bytes: Uint8Array) {
  const png = Buffer.from(bytes);
  expect(png.subarray(1, 4).toString()).toBe('PNG');
  expect(png.subarray(-8, -4).toString()).toBe('IEND');
  return [png.readUInt32BE(16), png.readUInt32BE(20)];
}
