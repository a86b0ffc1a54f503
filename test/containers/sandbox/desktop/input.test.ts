import { beforeAll, describe, expect, test } from 'vitest';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { openTerminal, openWindow, PATIENCE } from './support.ts';

const characters = (first: number, count: number) =>
  String.fromCodePoint(...Array.from({ length: count }, (_, index) => first + index));

describe('the mouse and the keyboard', () => {
  const server = useServer(RARE_SWEEPS);
  let sandbox: ReturnType<typeof server.sandbox>;
  beforeAll(async () => {
    sandbox = server.sandbox({ image: 'desktop', persist: false });
    await sandbox.desktop.getScreenSize();
    // A stall between a key's press and its release would repeat it.
    expect((await sandbox.exec('xset r off')).exitCode).toBe(0);
  });

  test('a program receives exactly the text that is typed', async () => {
    const { x, y, received } = await openTerminal(sandbox, 'text');
    await sandbox.desktop.click(x + 20, y + 20);
    // The last has more different characters than a keyboard has keys.
    const texts = ['--help exec', characters(0x20, 95), 'Éé àÇ ñ ß Łł € Ωж 😀', characters(0x4e00, 260)];
    for (const text of texts) await sandbox.desktop.type(`${text}\n`, { delayMs: 0 });
    await sandbox.desktop.type('a\tb\r\nc');
    await expect.poll(received, PATIENCE).toBe(`${texts.join('\r')}\ra\tb\rc`);
  });

  test('keys are pressed, held and combined, in the order of calls that nobody awaits', async () => {
    const { received } = await openTerminal(sandbox, 'keys');
    const { desktop } = sandbox;
    await Promise.all([
      desktop.type('slow', { delayMs: 50 }),
      ...['Enter', 'Ctrl+C', 'ArrowUp', 'Page_Down', 'A', '+', 'minus', '7', 'É'].map((key) => desktop.press(key)),
      desktop.keyDown('shift'),
      desktop.press('b'),
      desktop.keyUp('shift'),
      desktop.press('b'),
    ]);
    await expect.poll(received, PATIENCE).toBe('slow\r\x03\x1b[A\x1b[6~A+-7ÉBb');
  });

  test('a call that is sent again is done once, and before the next', async () => {
    const { received } = await openTerminal(sandbox, 'repeats');
    const send = (text: string, waitMs: number) =>
      fetch(`${server.url}/v1/sandboxes/${sandbox.id}/desktop/input`, {
        method: 'POST',
        headers: { 'x-api-key': server.apiKey, 'sandgate-request-id': text, 'sandgate-wait': `${waitMs}` },
        body: JSON.stringify({ action: 'type', text, delayMs: 100 }),
      }).then(({ status }) => status);
    expect(await send('first', 0)).toBe(202);
    await send('first', 0);
    expect([await send('second', 25_000), await send('first', 25_000)]).toEqual([200, 200]);
    await sandbox.desktop.type('.');
    await expect.poll(received, PATIENCE).toBe('firstsecond.');
  });

  test('a program receives each button at its point', async () => {
    const command = 'stdbuf -oL xev -name mouse -geometry 400x300 -event button > /tmp/mouse';
    const { x, y } = await openWindow(sandbox, 'mouse', command);
    const { desktop } = sandbox;
    await desktop.click(x + 100, y + 101);
    await desktop.doubleClick(x + 110, y + 100);
    await desktop.tripleClick(x + 120, y + 100);
    await desktop.rightClick(x + 130, y + 100);
    await desktop.middleClick(x + 140, y + 100);
    await desktop.scroll(x + 150, y + 100, 'down', 2);
    await desktop.drag(x + 160, y + 100, x + 260, y + 200);
    await desktop.mouseDown(x + 170, y + 100, { button: 'right' });
    await desktop.moveMouse(x + 180, y + 110);
    await desktop.mouseUp(undefined, undefined, { button: 'right' });
    expect(await desktop.getCursorPosition()).toMatchObject({ x: x + 180, y: y + 110 });

    const events = async () => {
      const { content } = await sandbox.readFile('/tmp/mouse');
      const found = content.matchAll(/Button(Press|Release) event.*?\((\d+,\d+)\).*?button (\d)/gs);
      return [...found].map(([, kind, point, button]) => `${kind} ${button} ${point}`);
    };
    const clicks = (count: number, what: string) =>
      Array(count)
        .fill([`Press ${what}`, `Release ${what}`])
        .flat();
    await expect
      .poll(events, PATIENCE)
      .toEqual([
        ...clicks(1, '1 100,101'),
        ...clicks(2, '1 110,100'),
        ...clicks(3, '1 120,100'),
        ...clicks(1, '3 130,100'),
        ...clicks(1, '2 140,100'),
        ...clicks(2, '5 150,100'),
        ...['Press 1 160,100', 'Release 1 260,200', 'Press 3 170,100', 'Release 3 180,110'],
      ]);
  });

  test('bad input is refused by name, and none of it is done', async () => {
    const { received } = await openTerminal(sandbox, 'refusals');
    const { desktop } = sandbox;
    await desktop.moveMouse(1023, 767);
    for (const key of ['Entre', 'exec', 'a exec touch /tmp/chained', '--window', '38', 'a+', 'constructor']) {
      await expect(desktop.press(key)).rejects.toMatchObject({
        code: 'DESKTOP_INVALID_OPTIONS',
        context: { value: key },
      });
    }
    await expect(desktop.keyDown('shift+nope')).rejects.toThrow('Unknown key "nope" in "shift+nope"');
    await expect(desktop.type('a\x1b')).rejects.toThrow('control characters');
    await expect(desktop.type('a'.repeat(65_537))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    await expect(desktop.click(1, 1, { button: 'back' })).rejects.toThrow('button ("back")');
    await expect(desktop.click(1024, 5)).rejects.toThrow('(1024, 5) is outside the screen');
    await expect(desktop.drag(1, 1, 5, -1)).rejects.toMatchObject({ code: 'DESKTOP_INVALID_COORDINATES' });
    await expect(desktop.mouseDown(1)).rejects.toThrow('both x and y');
    expect(await desktop.getCursorPosition()).toMatchObject({ x: 1023, y: 767 });
    await desktop.type('end');
    await expect.poll(received, PATIENCE).toBe('end');
  });
});
