import { randomBytes } from 'node:crypto';
import { beforeAll, expect, it } from 'vitest';
import { sha256 } from '../../../sdk/support.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { behindProxy, eventually, numbers, plainClient, render, ticketUrl, watch } from './support.ts';

describeDoors(
  'a terminal under load',
  (server) => {
    let sandbox;
    beforeAll(() => {
      sandbox = server.sandbox();
      Object.assign(server.deployment.webSocketApi.conduct, { messageJitterMs: 15, postJitterMs: 15 });
    });

    it('delivers 5,000 keys in order, across a cut', async () => {
      const line = await behindProxy(server, sandbox);
      const terminal = await line.sandbox.openTerminal({ command: 'stty raw -echo; echo ready; head -c 5000 > keys' });
      await watch(terminal).sees('ready');
      const keys = randomBytes(2500).toString('hex');
      for (const [at, key] of [...keys].entries()) {
        terminal.write(key);
        if (at === 2500) line.cut();
        await new Promise((resolve) => (at % 10 ? setImmediate(resolve) : setTimeout(resolve, 2)));
      }
      await terminal.waitForExit();
      expect((await sandbox.readFile('keys')).content).toBe(keys);
      expect(line.connections).toBeGreaterThan(1);
    });

    it('delivers 10 MB of output whole, across cuts', async () => {
      const line = await behindProxy(server, sandbox);
      const filler = '雪🙂" and text'.repeat(6);
      const terminal = await line.sandbox.openTerminal({ command: `seq -f '%.0f ${filler}' 100000` });
      const output = watch(terminal);
      const cuts = [2_000_000, 5_000_000];
      terminal.onData(() => output.text.length > cuts[0] && cuts.shift() && line.cut());
      expect(await terminal.waitForExit()).toEqual({ exitCode: 0 });
      const expected = numbers(100_000).replaceAll('\r', ` ${filler}\r`);
      expect(Buffer.byteLength(expected)).toBeGreaterThan(10_000_000);
      expect(sha256(output.text)).toBe(sha256(expected));
      expect(line.connections).toBeGreaterThan(2);
    });

    it('waits for its only viewer, but not for one of several that has stalled', async () => {
      const process = await sandbox.startProcess("read; seq -f '%070.0f' 250000", { tty: true });
      const stalled = await plainClient(`${await ticketUrl(server, sandbox, process.id)}&cursor=0`);
      stalled.socket.pause();
      await process.write('\n');
      const logged = async () => (await sandbox.getProcessLogs(process.id, { tail: 1 })).stdout;
      await eventually(async () => {
        const before = await logged();
        await sandbox.exec('sleep 0.3');
        expect(before).toMatch(/\d/);
        expect(await logged()).toBe(before);
      });
      expect(await process.getStatus()).toBe('running');

      const second = await sandbox.attachTerminal(process.id);
      const output = watch(second);
      await second.waitForExit();
      expect(output.text.slice(-10)).toBe('00250000\r\n');
    });

    it('still has a screen after megabytes of random bytes', async () => {
      const command = String.raw`perl -e 'srand 1; print chr rand 256 for 1..1500000'; printf '\e\\\ecwell'`;
      const process = await sandbox.startProcess(command, { tty: true });
      await process.waitForExit();
      const terminal = await sandbox.attachTerminal(process.id);
      await terminal.waitForExit();
      expect((await render(watch(terminal).text)).lines[0]).toBe('well');
    });
  },
  RARE_SWEEPS,
);

describeDoors('a terminal that is idle', (server) => {
  it('keeps its sandbox awake only while a viewer is attached', async () => {
    const viewed = server.sandbox();
    const terminal = await viewed.openTerminal();
    const output = watch(terminal);
    await viewed.setSleepAfter(3);
    const control = server.sandbox({ sleepAfter: 4 });
    await control.exec('true');
    await eventually(async () => expect((await control.info()).state).toBe('sleeping'));
    terminal.write('echo $((6*7))!\r');
    await output.sees('42!');
    await terminal.detach();
    await eventually(async () => expect((await viewed.info()).state).toBe('sleeping'));
  });
});
