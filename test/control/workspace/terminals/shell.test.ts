import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { temporaryFolder } from '../../../support/folders.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { eventually } from './support.ts';

const run = promisify(execFile);
const CLI = join(import.meta.dirname, '../../../../dist/sandgate.js');

describe('sandgate shell', () => {
  const server = useServer(RARE_SWEEPS);
  let folder;
  let sandbox;
  let env;
  const tmux = async (...args) =>
    (await run('tmux', ['-u', '-f', '/dev/null', '-S', join(folder, 'tmux'), ...args], { env })).stdout;
  const type = (...keys) => tmux('send-keys', ...keys);
  const shows = (wanted) =>
    eventually(async () => {
      // Starting a program blocks this process, and so the server in it.
      await delay(150);
      const screen = await tmux('capture-pane', '-p', '-J');
      expect(screen).toMatch(wanted);
      return screen.match(wanted);
    });
  const shell = (options = '') =>
    type(`clear; "$NODE" "$CLI" shell ${sandbox.id} ${options}; echo "status=$?"`, 'Enter');

  beforeAll(async () => {
    folder = temporaryFolder();
    sandbox = server.sandbox();
    const where = { SANDGATE_URL: server.url, SANDGATE_API_KEY: server.apiKey };
    env = { PATH: process.env.PATH, HOME: folder, LANG: 'C.UTF-8', NODE: process.execPath, CLI, ...where };
    await tmux('new-session', '-d', '-x', '100', '-y', '30', 'bash', '--norc');
  });
  afterAll(() => tmux('kill-server'));

  it('edits a file in vim, runs top, follows the window, and passes on the exit code', async () => {
    await shell('-e WORD=hello');
    await shows(/workspace\$/);
    await type('echo $WORD; stty size', 'Enter');
    await shows(/hello *\n30 100/);
    await tmux('resize-window', '-x', '120', '-y', '40');
    await type('until [ "$(stty size)" = "40 120" ]; do sleep 0.05; done; vim note.txt', 'Enter');
    await shows(/"note.txt" \[New/);
    await type('ihéllo 雪', 'Enter', '~/second', 'Escape');
    await shows(/^héllo 雪 *\n~\/second *\n~ *\n~/);
    await type(':wq', 'Enter');
    await shows(/hello *\n30 100/);
    expect((await sandbox.readFile('note.txt')).content).toBe('héllo 雪\n~/second\n');

    await type('top', 'Enter');
    await shows(/load average.*PID USER.* top/s);
    await type('q');
    await shows(/workspace\$\s*$/);
    await type('clear; yes', 'Enter');
    await shows(/y *\ny *\n/);
    await type('C-c');
    await shows(/workspace\$\s*$/);
    await type('exit 5', 'Enter');
    await shows(/status=5/);
    await type('stty -a', 'Enter');
    await shows(/\sopost.*\sicanon/s);
  });

  it('leaves a terminal running, attaches to it again, and says why it ended', async () => {
    await shell();
    await shows(/workspace\$/);
    await type('vim left.txt', 'Enter');
    await shows(/"left.txt" \[New/);
    await type('iunsaved', 'Enter');
    await shows(/unsaved/);
    await type('~', '.');
    const [, id] = await shows(/--attach (\S+) *\nstatus=0/);

    await shell(`--attach ${id}`);
    await shows(/^unsaved *\n *\n~/);
    await sandbox.destroy();
    await shows(/sandgate: .*was destroyed.*status=125/s);
    expect(await tmux('display', '-p', '#{alternate_on}')).toBe('0\n');
  });

  it('points a script to exec', async () => {
    await expect(run(process.execPath, [CLI, 'shell', sandbox.id], { env })).rejects.toMatchObject({
      code: 125,
      stderr: expect.stringContaining('sandgate exec'),
    });
  });
});
