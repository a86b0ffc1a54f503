import { Option } from 'commander';
import { messageOf } from '../../protocol/errors.ts';
import { DEFAULTS, formatBytes } from '../../protocol/limits.ts';
import { runStatus } from '../../protocol/runs.ts';
import { splitReference } from '../../protocol/template-names.ts';
import type { RunInfo, RunStatus } from '../../sdk/index.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, group, seconds, wholeNumber } from '../define.ts';
import { interruption } from '../interrupt.ts';
import { printable, relativeTime, table, terseDuration } from '../output.ts';
import { saveArtifacts } from '../runs/artifacts.ts';
import { describeStep, printStepLog, printSteps } from '../runs/watch.ts';
import { readTextFile } from '../text-file.ts';
import { exactVersion } from './templates.ts';

interface SubmitFlags {
  id?: string;
  status?: 'passed' | 'failed';
  duration?: number;
}

export function addRuns(program: CliCommand): void {
  const runs = group(program, 'runs', 'Look at pipeline runs and recorded results');

  define(runs, 'ls [template[@version]]', 'List runs, newest first', ['sandgate runs ls web@1.2.0 --status failed'])
    .alias('list')
    .addOption(new Option('--status <status>', 'only those with it').choices(runStatus.options))
    .option('--limit <count>', 'how many at most', wholeNumber, DEFAULTS.pageItems)
    .runs(list);

  define(runs, 'show <run>', 'Show a run, with its steps and artifacts', ['sandgate runs show RUN-ID --artifacts out'])
    .option('--artifacts <dir>', 'also save its artifacts there')
    .runs(show);

  define(runs, 'logs <run> [step]', "Print a run's output, or one step's, and follow it to its end", [
    'sandgate runs logs RUN-ID',
    'sandgate runs logs RUN-ID test   # a name, or a number from 1',
  ]).runs(logs);

  define(runs, 'cancel <run>', 'Cancel a run, and wait until it has ended', ['sandgate runs cancel RUN-ID']).runs(
    async (context, id: string) => {
      const run = await context.client.runs.cancel(id);
      await context.report(run, run.status === 'cancelled' ? `Cancelled ${id}.` : `${id} had ended: ${run.status}.`);
    },
  );

  define(runs, 'summary <template>', 'Sum up runs by version', ['sandgate runs summary web']).runs(summary);

  define(runs, 'submit <template@version> <file>', 'Record the result in a JSON file, and print its id', [
    'sandgate runs submit bench@a1b2c3d result.json --duration 90s',
  ])
    .option('--id <id>', 'a repeat with the same id is counted once')
    .addOption(
      new Option('--status <status>', 'default: "passed" or "success" in the result').choices(['passed', 'failed']),
    )
    .option('--duration <time>', 'how long it took, such as 90s', seconds)
    .runs(submit);
}

const templateOf = ({ template, version }: RunInfo): string | undefined =>
  template ? `${template}@${version}` : undefined;
const timeOf = (ms?: number | null): string | undefined => (typeof ms === 'number' ? terseDuration(ms) : undefined);

async function list(
  context: Context,
  reference: string | undefined,
  flags: { status?: RunStatus; limit: number },
): Promise<void> {
  const named = reference === undefined ? undefined : splitReference(reference);
  const found: RunInfo[] = [];
  for await (const run of context.client.runs.all({
    template: named?.name,
    version: named?.version,
    status: flags.status,
  })) {
    if (found.length === flags.limit) break;
    found.push(run);
  }
  const rows = found.map((run) => [
    run.id,
    run.status,
    templateOf(run),
    relativeTime(run.createdAt),
    timeOf(run.durationMs),
  ]);
  await context.report(found, table(['ID', 'STATUS', 'TEMPLATE', 'CREATED', 'TOOK'], rows));
}

async function show(context: Context, id: string, flags: { artifacts?: string }): Promise<void> {
  const [run, artifacts] = await Promise.all([context.client.runs.get(id), context.client.runs.artifacts(id)]);
  if (flags.artifacts !== undefined) await saveArtifacts(context, id, flags.artifacts, interruption());
  const facts = [
    ['Status', run.status],
    ['Template', templateOf(run)],
    ['Repository', run.repository && [run.repository.url, run.repository.commit].join(' ')],
    ['Created', run.createdAt],
    ['Took', timeOf(run.durationMs)],
    ['Error', run.error],
    ['Result', JSON.stringify(run.result)],
    ...(run.steps ?? []).map((step, index) => [`Step ${index + 1}`, `${step.name}: ${describeStep(step)}`]),
    ...artifacts.map(({ path, bytes }) => ['Artifact', `${path} (${formatBytes(bytes)})`]),
  ];
  const known = facts.filter(([, value]) => value !== undefined);
  await context.report({ ...run, artifacts }, table(['Run', id], known));
}

async function logs(context: Context, id: string, step: string | undefined): Promise<void> {
  const run = await context.client.runs.get(id);
  if (!run.steps) throw new Error(`The run ${id} is a recorded result, so it has no log.`);
  if (step === undefined) return printSteps(context, run);
  const names = run.steps.map(({ name }) => name);
  const index = names.includes(step) ? names.indexOf(step) : Number(step) - 1;
  if (!(index in names)) throw new Error(`The run has no step "${step}". It has: ${names.join(', ')}.`);
  await printStepLog(context, id, index);
}

async function summary(context: Context, template: string): Promise<void> {
  const versions = await context.client.runs.summary(template);
  const paths = [...new Set(versions.flatMap(({ means }) => Object.keys(means)))];
  const rows = versions.map(({ label, count, passRate, meanDurationMs, means }) => [
    label,
    count,
    passRate === null ? undefined : `${Number((passRate * 100).toFixed(1))}%`,
    timeOf(meanDurationMs),
    ...paths.map((path) => (Object.hasOwn(means, path) ? Number(means[path]?.toPrecision(6)) : undefined)),
  ]);
  await context.report(versions, table(['VERSION', 'RUNS', 'PASSED', 'TOOK', ...paths], rows));
}

async function submit(context: Context, reference: string, file: string, flags: SubmitFlags): Promise<void> {
  const [template, version] = exactVersion(reference);
  const text = readTextFile(file, 'result file');
  let result: unknown;
  try {
    result = JSON.parse(text);
  } catch (error) {
    throw new Error(`${file} is not JSON: ${printable(messageOf(error))}.`);
  }
  const { id, status, duration } = flags;
  const durationMs = duration && duration * 1000;
  const run = await context.client.runs.create({ id, template, version, result, status, durationMs });
  await context.report(run, run.id);
}
