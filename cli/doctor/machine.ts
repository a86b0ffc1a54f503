import { existsSync } from 'node:fs';
import { mkdtemp, statfs } from 'node:fs/promises';
import { createServer } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { claimDataFolder } from '../../local/host/data-folder.ts';
import { removeTree } from '../../local/host/folders.ts';
import { LOOPBACK, listen } from '../../local/host/listen.ts';
import { type LocalServer, startLocal } from '../../local/index.ts';
import { formatBytes, MiB } from '../../protocol/limits.ts';
import { connect, getSandbox, type Sandbox } from '../../sdk/index.ts';
import { type Check, type Examination, expectText, Finding } from './check.ts';

const LEAST_NODE = '20.19.0';
const LEAST_FREE_BYTES = 2048 * MiB;

/** Each with the Debian package that has it. */
const SAVE_PROGRAMS = { tar: 'tar', zstd: 'zstd' };
const TOOLS = { git: 'git', curl: 'curl', python3: 'python3' };
const PYTHON_MODULES = {
  IPython: 'python3-ipython',
  matplotlib: 'python3-matplotlib',
  numpy: 'python3-numpy',
  pandas: 'python3-pandas',
};

const FIND_PROGRAM = 'command -v "$name"';
const FIND_MODULE = `python3 -c 'import importlib.util as u, sys; sys.exit(not u.find_spec(sys.argv[1]))' "$name"`;

/** Whether `sandgate dev` would work here. It runs a real sandbox, on a server and a folder of its own. */
export function examineMachine({ port, data }: { port: number; data: string }): Examination {
  let trialFolder: string | undefined;
  let server: LocalServer | undefined;
  let sandbox: Sandbox;

  const installed = (
    name: string,
    packages: Record<string, string>,
    find: string,
    status: 'failed' | 'warning',
    effect: string,
  ): Check => ({
    name,
    needs: 'Sandbox',
    remedy: 'Run this check again.',
    async run() {
      const script = `for name; do ${find} >/dev/null 2>&1 || echo "$name"; done`;
      const { stdout } = await sandbox.exec(['sh', '-c', script, 'sh', ...Object.keys(packages)]);
      const missing = stdout.split('\n').filter(Boolean);
      if (missing.length === 0) return Object.keys(packages).join(', ');
      const command = `sudo apt-get install --no-install-recommends ${missing.map((each) => packages[each]).join(' ')}`;
      throw new Finding(status, `Sandboxes lack ${missing.join(', ')}, so ${effect}.`, command);
    },
  });

  const checks: Check[] = [
    {
      name: 'Node',
      remedy: `Install Node ${LEAST_NODE} or newer.`,
      async run() {
        const { node } = process.versions;
        if (node.localeCompare(LEAST_NODE, 'en', { numeric: true }) < 0) throw new Error(`${node} is too old.`);
        return node;
      },
    },
    {
      name: 'Port',
      remedy: 'Stop what listens there, or choose another with --port; 0 picks a free one.',
      async run() {
        await (await listen(createServer(), { host: LOOPBACK, port })).close();
        return `${port} is free`;
      },
    },
    {
      name: 'Data folder',
      remedy: 'Choose another with --data.',
      async run() {
        const folder = resolve(data);
        if (existsSync(folder)) await (await claimDataFolder(folder)).close();
        // On the same file system, since how that is mounted decides whether sandboxes run.
        trialFolder = await mkdtemp(join(nearestExisting(folder), '.sandgate-doctor-'));
        const { bavail, bsize } = await statfs(trialFolder);
        const found = `${folder}, with ${formatBytes(bavail * bsize)} free`;
        if (bavail * bsize >= LEAST_FREE_BYTES) return found;
        throw new Finding('warning', found, 'Free some space, or choose another folder with --data.');
      },
    },
    {
      name: 'Sandbox',
      needs: 'Data folder',
      remedy: 'docs/one-machine.md lists what the machine needs.',
      seconds: 120,
      async run() {
        server = await startLocal({ port: 0, dataDir: trialFolder });
        sandbox = getSandbox(connect({ url: server.url, apiKey: server.apiKey }), 'doctor', { persist: false });
        expectText((await sandbox.exec('echo $((6 * 7))')).stdout, '42');
        return 'one started in its own namespaces, and ran a command';
      },
    },
    installed('Saves', SAVE_PROGRAMS, FIND_PROGRAM, 'failed', 'their files cannot be saved'),
    installed('Tools', TOOLS, FIND_PROGRAM, 'warning', 'what uses them fails'),
    installed('Python cells', PYTHON_MODULES, FIND_MODULE, 'warning', 'some Python cells fail'),
  ];

  async function tidy(): Promise<void> {
    try {
      await server?.close();
    } finally {
      if (trialFolder) await removeTree(trialFolder);
    }
  }
  return { checks, tidy };
}

function nearestExisting(path: string): string {
  return existsSync(path) ? path : nearestExisting(dirname(path));
}
