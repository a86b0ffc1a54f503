import { randomBytes } from 'node:crypto';
import { beforeAll, expect, it } from 'vitest';
import { sha256 } from '../../../sdk/support.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { eventually, numbers, render, watch } from './support.ts';

describeDoors(
  'a terminal',
  (server) => {
    let sandbox;
    beforeAll(() => {
      sandbox = server.sandbox();
      Object.assign(server.deployment.webSocketApi.conduct, { messageJitterMs: 15, postJitterMs: 15 });
    });

    it('is resized, and shows the same shell and its output to a viewer who comes back', async () => {
      const first = await sandbox.openTerminal({ cols: 90, rows: 30 });
      const output = watch(first);
      first.write('echo "pid=$$ $TERM $(id -un) $PWD"; stty size\r');
      const [, pid] = await output.sees(/pid=(\d+) xterm-256color sandbox \/workspace\r\n30 90\r\n/);
      first.write(`perl -e '$SIG{WINCH} = sub { print uc "winch\\n"; exit }; print uc "armed\\n"; sleep'; stty size\r`);
      await output.sees('ARMED');
      first.resize(132, 43);
      await output.sees('WINCH\r\n43 132\r\n');
      await first.detach();

      const second = await sandbox.attachTerminal(first.id);
      const again = watch(second);
      await again.sees(/30 90.*43 132/s);
      second.write('echo "again=$$"; exit 7\r');
      expect(await second.waitForExit()).toEqual({ exitCode: 7 });
      expect(again.text).toContain(`again=${pid}`);
      expect(await sandbox.getProcess(first.id)).toMatchObject({ exitCode: 7 });
    });

    it('takes variables in the order sandbox, session, call, exactly and for that terminal only', async () => {
      const B = `it's "$A"\nnext`;
      const print = async (options) => {
        const terminal = await sandbox.openTerminal({ command: 'stty -opost; printf %s "$A$B"', ...options });
        const output = watch(terminal);
        await terminal.waitForExit();
        return output.text;
      };
      await sandbox.setEnvVars({ A: '1' });
      const session = await sandbox.createSession({ env: { A: '2', B: 'b' } });
      expect(await print({ env: { B } })).toBe(`1${B}`);
      expect(await print({})).toBe('1');
      expect(await print({ session })).toBe('2b');
      expect(await print({ session, env: { B } })).toBe(`2${B}`);
    });

    it('gives all the output of a program that exits at once, also to a listener that comes late', async () => {
      for (const last of [1, 700, 3000, 20_000, 1, 700, 3000]) {
        const terminal = await sandbox.openTerminal({ command: ['seq', String(last)] });
        expect(await new Promise((resolve) => terminal.onExit(resolve))).toBe(0);
        expect(watch(terminal).text).toBe(numbers(last));
      }
    });

    it('runs a command that is longer than one argument may be', async () => {
      const terminal = await sandbox.openTerminal({ command: `x='${'雪🙂'.repeat(40_000)}'; echo "\${#x} $#"` });
      await watch(terminal).sees('80000 0');
    });

    it('takes a large paste of any bytes, and stays responsive while nothing reads it', async () => {
      const paste = randomBytes(600_000);
      const command = `stty raw -echo; echo ready; until [ -e go ]; do sleep 0.05; done; head -c ${paste.length} | sha256sum`;
      const terminal = await sandbox.openTerminal({ command });
      const output = watch(terminal);
      await output.sees('ready');
      terminal.write(paste);
      await terminal.detach();
      await sandbox.exec('touch go');
      await watch(await sandbox.attachTerminal(terminal.id)).sees(sha256(paste));
    });

    it('has little left to show after Ctrl-C stops a flood', async () => {
      const terminal = await sandbox.openTerminal();
      const output = watch(terminal);
      terminal.write('yes\r');
      await eventually(() => expect(output.text.length).toBeGreaterThan(1_000_000));
      output.text = '';
      terminal.write('\x03');
      await output.sees('/workspace$ ');
      expect(output.text.length).toBeLessThan(1_500_000);
    });

    it('shows a second viewer the screen inside vim, and lets both type', async () => {
      await sandbox.writeFile('poem.txt', 'one 雪\ntwo\nthree\n');
      const first = await sandbox.openTerminal({ command: ['vim', '-u', 'NONE', '-N', 'poem.txt'] });
      const firstOutput = watch(first);
      await firstOutput.sees('three');
      first.write('jAmore');
      await firstOutput.sees('more');

      const second = await sandbox.attachTerminal(first.id);
      const secondOutput = watch(second);
      await eventually(async () => expect(await render(secondOutput.text)).toEqual(await render(firstOutput.text)));
      expect(await render(secondOutput.text)).toMatchObject({ type: 'alternate', cursorX: 7, cursorY: 1 });
      second.write('!\x1b:wq\r');
      expect(await first.waitForExit()).toEqual({ exitCode: 0 });
      expect((await sandbox.readFile('poem.txt')).content).toBe('one 雪\ntwomore!\nthree\n');
    });

    it('carries margins and a half-written escape sequence into the screen', async () => {
      const command = String.raw`stty -echo; printf 'top\e[2;4r\e[4;1Hlast\e[3'; read; printf '1m\na\nb'; read`;
      const first = await sandbox.openTerminal({ command });
      const firstOutput = watch(first);
      await firstOutput.sees('last\x1b[3');
      const secondOutput = watch(await sandbox.attachTerminal(first.id));
      first.write('\r');
      await secondOutput.sees('a\r\nb');
      expect((await render(secondOutput.text)).lines.slice(0, 5)).toEqual(['top', 'last', 'a', 'b', '']);
    });

    it('is hung up by close, which spares what nohup started', async () => {
      const terminal = await sandbox.openTerminal();
      const output = watch(terminal);
      terminal.write(
        `nohup sh -c 'echo $$ > spared; exec sleep 300' & until [ -s spared ]; do sleep 0.02; done; echo $((6*7))!\r`,
      );
      await output.sees('42!');
      await terminal.close();
      expect(await sandbox.isProcessRunning(terminal.id)).toBe(false);
      expect(await sandbox.exec('kill $(cat spared)')).toMatchObject({ exitCode: 0 });
    });

    it("hands no program another terminal's descriptor, nor root's rights", async () => {
      watch(await sandbox.openTerminal());
      const terminal = await sandbox.openTerminal({ command: 'ls -l /proc/$$/fd; grep Uid /proc/$$/status' });
      const output = watch(terminal);
      await output.sees('Uid:\t1000\t1000\t1000\t1000');
      expect(output.text).not.toContain('ptmx');
    });

    it('names what is wrong', async () => {
      await expect(sandbox.openTerminal({ cols: 0 })).rejects.toMatchObject({ code: 'VALIDATION_FAILED' });
      await expect(sandbox.openTerminal({ cwd: 'nowhere' })).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
      await expect(sandbox.attachTerminal('nobody')).rejects.toMatchObject({ code: 'PROCESS_NOT_FOUND' });
      const { id } = await sandbox.startProcess('true');
      await expect(sandbox.attachTerminal(id)).rejects.toMatchObject({ code: 'NOT_A_TERMINAL' });
      const terminal = await sandbox.openTerminal({ shell: 'no-such-shell' });
      expect(() => terminal.resize(0, 24)).toThrow(/cols \(0\)/);
      expect(await terminal.waitForExit()).toEqual({ exitCode: 127 });
      expect(watch(terminal).text).toContain('no-such-shell: command not found');
    });

    it.each([
      ['sleeping', (doomed) => doomed.sleep()],
      ['destroyed', (doomed) => doomed.destroy()],
      ['lost', () => server.deployment.cluster.lose(server.deployment.cluster.live.at(-1))],
    ])('ends with a named error when its sandbox is %s', async (reason, end) => {
      const doomed = server.sandbox();
      const terminal = await doomed.openTerminal();
      const heard = new Promise((resolve) => terminal.onError(resolve));
      await end(doomed);
      const error = { code: 'OPERATION_INTERRUPTED', context: { reason } };
      await expect(terminal.waitForExit()).rejects.toMatchObject(error);
      expect(await heard).toMatchObject(error);
      await terminal.close();
    });
  },
  RARE_SWEEPS,
);
