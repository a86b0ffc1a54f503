import { equal } from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { Readable } from 'node:stream';
import type { Sandbox } from '../../sdk/index.ts';
import { inTurn, type Plan } from '../measure.ts';
import { memoryGrowth } from '../processes.ts';
import { succeed } from '../rig.ts';
import type { Row } from '../row.ts';

const DIR = '/workspace/node_modules';
const PACK = 'set -o pipefail; tar -C /workspace -c node_modules | zstd -T0 -q >/tmp/reference.tar.zst';
const UNPACK = 'set -o pipefail; zstd -dc /tmp/reference.tar.zst | tar -C /workspace -x';
/** Names, modes, links and contents. */
const FINGERPRINT =
  "set -o pipefail; { find . -mindepth 1 -printf '%p %m %l\\n' | sort; find . -type f -print0 | sort -z | xargs -0 cat; } | cksum";

const PLAN: Plan = { turns: 5, gapMs: 300 };

/** The checkout's own is real. */
async function copyNodeModules(sandbox: Sandbox): Promise<void> {
  const tar = spawn('tar', ['-c', 'node_modules'], { stdio: ['ignore', 'pipe', 'inherit'] });
  await sandbox.writeFile('/tmp/modules.tar', Readable.toWeb(tar.stdout));
  await succeed(sandbox, 'tar -C /workspace -xf /tmp/modules.tar && rm /tmp/modules.tar');
}

export const archiveRows: Row[] = [
  {
    id: 'backup',
    title: 'Backup of a real `node_modules`',
    reference: '`tar` piped to `zstd -T0`',
    target: 1.3,
    async compare(rig) {
      const sandbox = await rig.sandbox();
      await copyNodeModules(sandbox);
      return inTurn({ run: () => sandbox.createBackup({ dir: DIR }) }, { run: () => succeed(sandbox, PACK) }, PLAN);
    },
  },
  {
    id: 'restore',
    title: 'Restore of the same',
    reference: '`zstd -d` piped to `tar`',
    target: 1.3,
    async compare(rig) {
      const sandbox = await rig.sandbox();
      await copyNodeModules(sandbox);
      const backup = await sandbox.createBackup({ dir: DIR });
      await succeed(sandbox, PACK);
      const before = (): Promise<unknown> => succeed(sandbox, `rm -r ${DIR}`);
      return inTurn(
        { before, run: () => sandbox.restoreBackup(backup) },
        { before, run: () => succeed(sandbox, UNPACK) },
        PLAN,
      );
    },
  },
];

export const sleepMemoryRows: Row[] = [1, 10].map(
  (copies): Row => ({
    id: `memory-sleep-${copies}x`,
    title: `Peak memory growth in sleep and wake of ${copies === 1 ? 'that `node_modules`' : `${copies} copies of it`}`,
    limit: 150,
    unit: 'MiB',
    async measure(rig) {
      const server = await rig.server('--door', 'gateway', '--pool', '0');
      const sandbox = server.sandbox();
      await copyNodeModules(sandbox);
      for (let copy = 1; copy < copies; copy++) await succeed(sandbox, `cp -a ${DIR} ${DIR}-${copy}`);
      const fingerprint = await succeed(sandbox, FINGERPRINT);
      const growth = await memoryGrowth(server.pid, async () => {
        await sandbox.sleep();
        await succeed(sandbox, 'true');
      });
      equal(await succeed(sandbox, FINGERPRINT), fingerprint, 'The files changed in their sleep.');
      return growth;
    },
  }),
);
