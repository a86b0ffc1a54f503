import { setTimeout } from 'node:timers/promises';
import { commandRoutes, type ExecEvent } from '../../../../protocol/commands.ts';
import { hasCode } from '../../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../../protocol/limits.ts';
import type { PipelineStep, StepInfo } from '../../../../protocol/runs.ts';
import { iso } from '../../../platform/time.ts';
import type { PipelineRun, StepRecord } from '../record.ts';
import { type Chunk, hasEnded, storeChunk, tailsAfter } from '../step-log.ts';
import { lookUp, restore, store } from './cache.ts';
import { advance, type MoveContext } from './move.ts';

/** Each chunk costs a write to the bucket and one to the table, so a trickle of output is gathered for this long. */
const GATHER_MS = 250;
const TRICKLE_BYTES = 65_536;

/** What a move makes of a step; with an `error`, the step has ended the run. */
type Outcome = Partial<StepRecord> & { error?: string };

/** One move of the first step that is not finished. */
export async function moveStep(context: MoveContext): Promise<PipelineRun> {
  const { platform, run } = context;
  const { steps } = run.pipeline;
  const index = steps.findIndex((step) => !hasEnded(step) || step.stage);
  const step = steps[index];
  if (!step) return advance(platform, run, { pipeline: { phase: 'collecting', verdict: 'passed' } });

  const spec = context.request.steps[index] as PipelineStep;
  const outcome = await outcomeOf(context, index, step, spec).catch((error: unknown) => failedStart(step, error));
  if (!outcome) return run;
  const { error, ...change } = outcome;
  const pipeline = { steps: steps.with(index, { ...step, ...change }) };
  if (error === undefined) return advance(platform, run, { pipeline });
  const ending =
    change.info?.status === 'cancelled'
      ? ({ phase: 'cleaning', verdict: 'cancelled' } as const)
      : ({ phase: 'collecting', verdict: 'failed' } as const);
  return advance(platform, run, {
    error: `The step "${step.info.name}" ${error}`.slice(0, 2000),
    pipeline: { ...pipeline, ...ending },
  });
}

async function outcomeOf(
  context: MoveContext,
  index: number,
  step: StepRecord,
  spec: PipelineStep,
): Promise<Outcome | undefined> {
  const { info, stage, cacheKey = '' } = step;
  switch (stage) {
    case undefined:
      return {
        info: { ...info, status: 'running', startedAt: iso(Date.now()) },
        stage: spec.cache ? 'look-up' : 'run',
      };
    case 'look-up': {
      const found = await lookUp(context, index, spec);
      return found && { cacheKey: found.cacheKey, stage: found.hit ? 'restore' : 'run' };
    }
    case 'restore': {
      const restored = await restore(context, index, cacheKey);
      if (restored === undefined) return undefined;
      return restored
        ? { info: { ...info, status: 'cached', durationMs: since(info) }, stage: undefined }
        : { stage: 'run' };
    }
    case 'run':
      return follow(context, index, step, spec);
    case 'store':
      return (await store(context, index, spec, cacheKey)) === undefined ? undefined : { stage: undefined };
  }
}

/** These faults are the step's own, such as a `cwd` that does not exist. */
function failedStart({ info }: StepRecord, error: unknown): Outcome {
  if (!hasCode(error, 'FILE_NOT_FOUND', 'NOT_DIRECTORY', 'PERMISSION_DENIED', 'VALIDATION_FAILED')) throw error;
  return {
    info: { ...info, status: 'failed', durationMs: since(info) },
    stage: undefined,
    error: `could not start: ${error.message}`,
  };
}

function since({ startedAt }: StepInfo): number {
  return Date.now() - Date.parse(String(startedAt));
}

/** Starts the step's command if the daemon has not seen its id, and stores the next of its output. */
async function follow(
  context: MoveContext,
  index: number,
  step: StepRecord,
  spec: PipelineStep,
): Promise<Outcome | undefined> {
  const { platform, run, request, api, deadline } = context;
  const { info, log } = step;
  const commandId = `step-${index}`;
  const overLimit = log.bytes > LIMITS.stepLogBytes;
  if (run.pipeline.cancelled || overLimit)
    await api.call(commandRoutes.execAbort, { params: { commandId }, body: {}, requestId: `abort-${index}` });

  const encoding = 'base64';
  const body = {
    id: commandId,
    command: spec.run,
    cwd: spec.cwd,
    env: { ...request.env, ...spec.env },
    timeout: spec.timeout,
    encoding,
  } as const;
  const { events, cursor } = await (log.cursor === 0
    ? api.read(commandRoutes.execStream, { body, deadline })
    : api.read(commandRoutes.execEvents, { params: { commandId }, query: { cursor: log.cursor, encoding }, deadline }));
  if (cursor === undefined) return undefined;

  const chunk = await storeChunk(platform, run, index, log.chunks, { events, cursor, tails: log.tails });
  const stored = {
    chunks: log.chunks + 1,
    bytes: log.bytes + chunk.cursor - log.cursor,
    cursor: chunk.cursor,
    tails: tailsAfter(chunk),
  };
  const last = chunk.events.at(-1);
  if (last?.type === 'complete' || last?.type === 'error')
    return { log: stored, ...ending(run, step, last, overLimit) };
  if (isTrickle(chunk, step)) await setTimeout(GATHER_MS);
  return { log: stored, info };
}

function isTrickle(chunk: Chunk, { log }: StepRecord): boolean {
  return log.chunks > 1 && chunk.cursor - log.cursor < TRICKLE_BYTES;
}

function ending(
  run: PipelineRun,
  step: StepRecord,
  last: Extract<ExecEvent, { type: 'complete' | 'error' }>,
  overLimit: boolean,
): Outcome {
  const { info, cacheKey } = step;
  if (last.type === 'complete') {
    const { exitCode, duration: durationMs, outOfMemory } = last;
    if (exitCode === 0)
      return { info: { ...info, status: 'passed', exitCode, durationMs }, stage: cacheKey ? 'store' : undefined };
    const error = outOfMemory ? 'ran out of memory.' : `exited with code ${exitCode}.`;
    return { info: { ...info, status: 'failed', exitCode, durationMs }, stage: undefined, error };
  }
  // Another job may have seen the cancellation first, and ended the command.
  const cancelled = run.pipeline.cancelled || (last.context.aborted === true && !overLimit);
  const [status, error] = cancelled
    ? (['cancelled', 'was cancelled.'] as const)
    : overLimit
      ? (['failed', `printed more than the limit of ${formatBytes(LIMITS.stepLogBytes)}.`] as const)
      : ([last.context.timeout === undefined ? 'failed' : 'timed_out', `did not finish: ${last.error}`] as const);
  return { info: { ...info, status, durationMs: since(info) }, stage: undefined, error };
}
