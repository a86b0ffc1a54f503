// `npm run bench -- [--targets] [--speed] [--against COMMIT] [WORD...]` prints Markdown. See docs/performance.md.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { packageRoot } from '../local/host/folders.ts';
import { type Bar, chartOf } from './chart.ts';
import { percentile, type Samples } from './measure.ts';
import { buildCommit } from './other-build.ts';
import { againstLines, type Line, limitLine, ratioLine, ratioOf, tablesOf } from './report.ts';
import { Rig } from './rig.ts';
import type { Figures, Row } from './row.ts';
import { ROWS, TARGET_ROWS } from './rows/index.ts';
import { runSides } from './sides.ts';

const CHART = 'docs/performance.svg';

const [flag, text] = [{ type: 'boolean' }, { type: 'string' }] as const;
const { values, positionals: words } = parseArgs({
  options: { targets: flag, speed: flag, against: text, side: text, rival: flag },
  allowPositionals: true,
});

async function beSide(row: Row): Promise<void> {
  const rig = new Rig();
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => (stopping ??= rig.close().finally(() => process.exit()));
  // A row may have gigabytes on disk.
  for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, stop);
  try {
    const result = await ('compare' in row ? row.compare(rig) : row.measure(rig));
    await new Promise((sent) => process.send?.(result, sent));
  } catch (error) {
    if (!stopping) console.error(`${row.id} failed in ${packageRoot()}:`, error);
  }
  await stop();
}

async function lead(rows: Row[]): Promise<void> {
  const { against, speed } = values;
  const roots = [packageRoot(), ...(against ? [buildCommit(against)] : [])];
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`;
  console.log(`${machine}, load ${loadavg()[0]?.toFixed(1)} at the start.`);
  const bars: Bar[] = [];

  async function linesOf(row: Row): Promise<Line[] | undefined> {
    if (!('compare' in row)) {
      const [ours, theirs] = await runSides<Figures>(row.id, roots);
      return ours && (against ? theirs && againstLines(row, against, ours, theirs) : [limitLine(row, ours)]);
    }
    const [ours, theirs] = await runSides<Samples>(row.id, roots);
    if (!ours) return undefined;
    const median = (samples: Samples): Figures => ({ '': percentile(samples.ours, 50) });
    if (against) return theirs && againstLines(row, against, median(ours), median(theirs));
    if (row.target && TARGET_ROWS.includes(row)) bars.push({ ...row, target: row.target, ratio: ratioOf(ours) });
    return [ratioLine(row, ours)];
  }

  const lines: Line[] = [];
  for (const row of rows) {
    const began = Date.now();
    const added = await linesOf(row);
    if (!added) process.exitCode = 1;
    lines.push(...(added ?? []));
    const outcome = added?.map((line) => line.Ratio ?? line.Result).join(', ') ?? 'failed';
    console.error(`${row.id}: ${outcome}, in ${Math.round((Date.now() - began) / 1000)} s`);
  }
  for (const table of tablesOf(lines)) console.log(`\n${table}`);
  if (against || speed || words.length > 0 || process.exitCode) return;
  writeFileSync(join(packageRoot(), CHART), chartOf(bars));
  console.error(`\nWrote ${CHART}`);
}

const offered = (values.targets ? TARGET_ROWS : ROWS).filter(({ unit = 'ms' }) => !values.speed || unit === 'ms');
const unknown = words.find((word) => !offered.some(({ id }) => id.includes(word)));
if (unknown !== undefined) {
  console.error(`No row matches "${unknown}". The rows are:\n${offered.map(({ id }) => `  ${id}`).join('\n')}`);
  process.exit(2);
}
const sideRow = ROWS.find(({ id }) => id === values.side);
if (sideRow) await beSide(sideRow);
else await lead(offered.filter(({ id }) => words.length === 0 || words.some((word) => id.includes(word))));
