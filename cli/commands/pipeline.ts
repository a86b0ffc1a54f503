import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import type { PipelineOptions, RunInfo } from '../../sdk/index.ts';
import { newId } from '../../sdk/transport/transport.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, group, repeated, withContext } from '../define.ts';
import { Exit, interruption } from '../interrupt.ts';
import { note, terseDuration } from '../output.ts';
import { pipelineFile } from '../recipes/schemas.ts';
import { packSource } from '../recipes/source.ts';
import { readYamlFile } from '../recipes/yaml-file.ts';
import { saveArtifacts } from '../runs/artifacts.ts';
import { printSteps } from '../runs/watch.ts';
import { EXIT_FAULT, EXIT_TIMEOUT } from './exec.ts';

interface RunFlags {
  source?: string;
  repository?: string;
  branch?: string;
  commit?: string;
  template?: string;
  env?: string[];
  id?: string;
  artifacts?: string;
  detach?: boolean;
}

/** As after Ctrl-C. */
const EXIT_CANCELLED = 130;

export function addPipeline(program: CliCommand): void {
  const pipeline = group(program, 'pipeline', 'Run steps in a fresh sandbox');

  define(pipeline, 'run [file]', 'Run a pipeline file (default: pipeline.yaml), and exit with its result', [
    'sandgate pipeline run --source .',
    'sandgate pipeline run ci.yaml --repository https://example.com/app.git --branch next',
    'sandgate pipeline run ci.yaml --template web@^1.2 --detach',
  ])
    .option('--source <dir>', 'a folder to send, without what git ignores in it')
    .option('--repository <url>', 'a repository to clone')
    .option('--branch <name>', 'its branch or tag')
    .option('--commit <hash>', 'its commit')
    .option('--template <name[@version]>', 'what the sandbox is made from')
    .option('-e, --env <name[=value]>', 'set a variable, or pass on your own; may be repeated', repeated)
    .option('--id <id>', "the run's id; the same command with the same id joins that run")
    .option('--artifacts <dir>', 'where to save them (default: artifacts)')
    .option('-d, --detach', "print the run's id, and leave it running")
    .action((file = 'pipeline.yaml', flags: RunFlags, command: Command) =>
      withContext(command, (context) => runPipeline(context, file, flags)).catch((error: unknown) => {
        throw error instanceof Exit || Object(error).code === 'EPIPE' ? error : new Exit(EXIT_FAULT, error);
      }),
    );
}

async function runPipeline(context: Context, file: string, flags: RunFlags): Promise<void> {
  const { runs } = context.client;
  const { id = newId(), artifacts: folder = 'artifacts', detach } = flags;
  if (detach && flags.artifacts !== undefined)
    throw new Error('--artifacts cannot go with --detach. Fetch them later with "sandgate runs show --artifacts".');
  const request = { ...readPipeline(context, file, flags, folder), id };
  const signal = interruption();
  let run: RunInfo;
  try {
    const started = await runs.create(request, { signal });
    if (detach) return await context.report(started, id);
    context.status.clear();
    if (!context.json) {
      note(`Run ${id}`);
      await printSteps(context, started, signal);
    }
    run = await runs.wait(id, { signal });
  } catch (error) {
    context.status.clear();
    // Ctrl-C may have come before the run did.
    const cancelled = signal.aborted && (await runs.cancel(id).catch(() => undefined));
    if (cancelled && !context.json) note(`Run ${id}: ${cancelled.status}.`);
    throw error;
  }

  const artifacts = await saveArtifacts(context, id, folder, signal);
  await context.report({ ...run, artifacts }, '');
  process.exitCode = exitCodeOf(run);
  if (context.json) return;
  if (artifacts.length > 0)
    note(`Saved ${artifacts.length === 1 ? artifacts[0] : `${artifacts.length} files in ${folder}`}.`);
  if (run.result !== undefined) note(`Result: ${JSON.stringify(run.result)}`);
  note(run.error ?? `Passed in ${terseDuration(run.durationMs ?? 0)}.`);
}

/** Flags outrank the file. */
function readPipeline(context: Context, file: string, flags: RunFlags, artifactsFolder: string): PipelineOptions {
  const { source, ...pipeline } = readYamlFile(file, 'pipeline file', pipelineFile);
  const folder = flags.source ?? (source && resolve(dirname(file), source));
  return {
    ...pipeline,
    ...(flags.template !== undefined && { template: flags.template, version: undefined }),
    repository: repositoryOf(pipeline.repository, flags),
    env: { ...pipeline.env, ...context.variables(flags.env) },
    archive: folder === undefined ? undefined : packSource(context, folder, pipeline.artifacts && [artifactsFolder]),
  };
}

function repositoryOf(inFile: PipelineOptions['repository'], flags: RunFlags): PipelineOptions['repository'] {
  const { repository: url, branch, commit } = flags;
  const own = typeof inFile === 'string' ? { url: inFile } : inFile;
  const repository = url === undefined ? own : { ...own, url };
  if (branch === undefined && commit === undefined) return repository;
  if (!repository) throw new Error('--branch and --commit need a repository, in the file or from --repository.');
  return { url: repository.url, depth: repository.depth, branch, commit };
}

function exitCodeOf({ status, steps }: RunInfo): number {
  if (status !== 'failed') return status === 'passed' ? 0 : status === 'cancelled' ? EXIT_CANCELLED : EXIT_FAULT;
  if (steps?.some((step) => step.status === 'timed_out')) return EXIT_TIMEOUT;
  return steps?.find((step) => step.exitCode)?.exitCode ?? 1;
}
