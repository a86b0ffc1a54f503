// `npm run soak -- [--seed N] [--calls N] [--clients N] [--strikes N] [--minutes N]`

import { randomInt } from 'node:crypto';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { Cleanup } from '../local/host/cleanup.ts';
import { removeTree } from '../local/host/folders.ts';
import { formatDuration } from '../protocol/durations.ts';
import { messageOf } from '../protocol/errors.ts';
import { Report } from './report.ts';
import { startRig } from './rig.ts';
import { type Plan, soak } from './soak.ts';

function upTo(most: number): (text: string) => number {
  return (text) => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from 1 to ${most}.`);
  };
}

const { minutes, ...given } = new Command('npm run soak --')
  .option('--seed <n>', 'what every choice follows from', upTo(2 ** 32), randomInt(1, 1e6))
  .option('--calls <n>', 'how many calls to make', upTo(1e6), 20_000)
  .option('--clients <n>', 'how many make them at once', upTo(16), 8)
  .option('--strikes <n>', 'how many kills and outages (default: one in 250 calls, and at least 24)', upTo(1e5))
  .option('--minutes <n>', 'when to give up', upTo(1440), 30)
  .parse()
  .opts<Omit<Plan, 'strikes'> & { strikes?: number; minutes: number }>();
const plan = { strikes: Math.max(24, given.calls / 250), ...given };

const folder = await mkdtemp(join(tmpdir(), 'sandgate-soak-'));
const report = new Report();
const cleanup = new Cleanup();
const cutShort = new Promise<never>((_, reject) => {
  setTimeout(() => reject(new Error(`The soak did not end within ${minutes} minutes.`)), minutes * 60_000);
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => reject(new Error(`Stopped by ${signal}.`)));
});

console.error(`Seed ${plan.seed}: ${plan.calls} calls from ${plan.clients} clients`);
const run = startRig(folder, plan.seed, report, cleanup).then((rig) => soak(rig, plan));
const gauges = await Promise.race([run, cutShort]).catch((error: unknown) => void report.fail(messageOf(error)));

const { failed, calls, slowestMs, failures } = report;
const verdict = `Seed ${plan.seed} ${failed ? 'failed' : 'passed'}: ${calls} calls in ${formatDuration(performance.now())}`;
console.log([...report.lines(), ...(gauges ?? []), `${verdict}, the slowest ${formatDuration(slowestMs)}.`].join('\n'));
if (failed) console.log(`${failures.slice(0, 20).join('\n')}\nThe handlers' log is ${join(folder, 'control.log')}.`);
await cleanup.run();
await removeTree(failed ? join(folder, 'data') : folder);
process.exit(failed ? 1 : 0);
