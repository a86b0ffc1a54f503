// A pipeline can run for longer than any job, so its whole state is in the run's record, and jobs advance it in small
// moves. A move reads the record, does the next piece of work, and writes the result only if no other job has moved the
// run meanwhile (`advance` in move.ts). Each sweep sends a new job, which works until a little after the next sweep, so
// jobs overlap and one that dies needs no detection. Two jobs may thus make the same move, which is safe because
// commands have fixed ids and the daemon runs an id once. The run is bound to the task that it started in: if that task
// is lost, the run ends instead of repeating its steps. However it ends, it passes through the `cleaning` phase, which
// destroys its sandbox.

import { hasCode, SandboxError } from '../../../../protocol/errors.ts';
import type { PipelineRequest, RunStatus, StepStatus } from '../../../../protocol/runs.ts';
import { PublicApi } from '../../../core/daemons/public-api.ts';
import type { SandboxCall } from '../../../core/sandboxes/call.ts';
import { destroy } from '../../../core/sandboxes/destroy.ts';
import { interrupted } from '../../../core/sandboxes/errors.ts';
import { withDaemon } from '../../../core/sandboxes/reach.ts';
import { sandboxKey } from '../../../core/sandboxes/record.ts';
import { readSandbox } from '../../../core/sandboxes/store.ts';
import type { Platform } from '../../../platform/platform.ts';
import { followUntil, pause } from '../../../platform/time.ts';
import { announceRun } from '../announce.ts';
import { listRun } from '../listing.ts';
import {
  followRunJob,
  isUnderWay,
  objectOf,
  type PipelineRun,
  type RunRecord,
  readRun,
  sandboxIdOf,
} from '../record.ts';
import { hasEnded } from '../step-log.ts';
import { finishListing, REQUEST_OBJECT } from '../submit.ts';
import { collect } from './collect.ts';
import { advance } from './move.ts';
import { prepare } from './prepare.ts';
import { moveStep } from './steps.ts';

/** The longest that one move waits for news, and so that a cancellation goes unseen. */
const MOVE_WAIT_MS = 1000;

/** How long a run waits for its tenant to have room for another sandbox. */
const MAX_QUEUED_MS = 3_600_000;

const MAX_STUCK_MS = 900_000;

/** Jobs keep a run's sandbox awake. This only bounds what one would cost if they all stopped. */
const ABANDONED_SECONDS = 3600;

/** What the sweep does for a run. */
export async function reconcileRun(platform: Platform, run: RunRecord): Promise<void> {
  if (isUnderWay(run)) return platform.queue.send(followRunJob({ tenant: run.tenant, id: run.id }));
  // A slow job may have created the sandbox again, and a repeated submission may have stored the request again.
  if (run.pipeline) await tidy(platform, run as PipelineRun);
  await finishListing(platform, run);
}

export async function followRun(platform: Platform, tenant: string, id: string): Promise<void> {
  const until = followUntil(platform.settings);
  let request: PipelineRequest | undefined;
  let run = await readRun(platform, tenant, id);
  const sawStart = run.pipeline?.phase === 'starting';
  while (isUnderWay(run) && Date.now() < until) {
    request ??= JSON.parse((await platform.bucket.read(objectOf(run, REQUEST_OBJECT))) ?? 'null') ?? undefined;
    const moved = await move(platform, run, request);
    // If this job dies here, the sweep announces the run after its end.
    if (moved.status !== run.status) await announceRun(platform, moved);
    run = moved === run ? await readRun(platform, tenant, id) : moved;
  }
  // This job may have made the sandbox again, just as another ended the run.
  if (sawStart && !isUnderWay(run)) await tidy(platform, run as PipelineRun);
}

async function move(platform: Platform, run: PipelineRun, request: PipelineRequest | undefined): Promise<PipelineRun> {
  const { phase, cancelled, steps } = run.pipeline;
  const deadline = Date.now() + MOVE_WAIT_MS;
  if (phase === 'cleaning') return finish(platform, run);
  // A command that has begun is ended by its step, which keeps the last of its output.
  if (cancelled && !steps.some((step) => step.stage === 'run' && step.log.chunks > 0))
    return end(platform, run, 'cancelled', 'The run was cancelled.');
  try {
    if (request)
      return await (phase === 'starting' ? start(platform, run, deadline) : work(platform, run, request, deadline));
    if (Date.now() - run.createdAt > platform.recheckMs)
      return await end(platform, run, 'error', 'Its submission was cut short.');
  } catch (error) {
    if (!(error instanceof SandboxError)) throw error;
    const queued = hasCode(error, 'TOO_MANY_SANDBOXES') && Date.now() - run.createdAt < MAX_QUEUED_MS;
    const passing = error.context.retryable === true && !isStuck(run);
    if (!queued && !passing) return end(platform, run, 'error', error.message);
  }
  await pause(run.createdAt, Date.now() + MOVE_WAIT_MS);
  return run;
}

/** The timeout for moving files in or out. A start and a step each have their own. */
function isStuck({ pipeline: { phase }, movedAt = Date.now() }: PipelineRun): boolean {
  return (phase === 'preparing' || phase === 'collecting') && Date.now() - movedAt > MAX_STUCK_MS;
}

function sandboxCallFor(run: PipelineRun, deadline: number): SandboxCall {
  return { tenant: run.tenant, id: sandboxIdOf(run), deadline, startDeadline: deadline };
}

async function start(platform: Platform, run: PipelineRun, deadline: number): Promise<PipelineRun> {
  const template = run.template && `${run.template.name}@${run.template.version}`;
  const initialSettings = {
    template,
    persist: false,
    sleepAfter: ABANDONED_SECONDS,
    labels: { 'sandgate/run': run.id },
  };
  const target = { ...sandboxCallFor(run, deadline), initialSettings, failedSince: run.createdAt };
  const launchId = await withDaemon(platform, target, async ({ task }) => task.launchId);
  return advance(platform, run, {
    status: 'running',
    pipeline: { phase: 'preparing', launchId, startedAt: Date.now() },
  });
}

function work(platform: Platform, run: PipelineRun, request: PipelineRequest, deadline: number): Promise<PipelineRun> {
  const { phase, launchId, startedAt } = run.pipeline;
  const target = { ...sandboxCallFor(run, deadline), taskBound: true, admittedSince: startedAt };
  return withDaemon(platform, target, (sandbox) => {
    if (sandbox.task.launchId !== launchId) throw interrupted(sandbox.sk, sandbox);
    const context = { platform, run, request, sandbox, deadline, api: new PublicApi(platform, sandbox.task) };
    return phase === 'preparing' ? prepare(context) : phase === 'steps' ? moveStep(context) : collect(context);
  });
}

/** A step that has failed stays the verdict, whatever goes wrong after it. */
function end(platform: Platform, run: PipelineRun, verdict: RunStatus, error: string): Promise<PipelineRun> {
  if (run.pipeline.verdict === 'failed') {
    const both = `${run.error} Its artifacts were not all kept: ${error}`.slice(0, 4000);
    return advance(platform, run, { error: both, pipeline: { phase: 'cleaning' } });
  }
  return advance(platform, run, { error: error.slice(0, 2000), pipeline: { phase: 'cleaning', verdict } });
}

async function tidy(platform: Platform, run: PipelineRun): Promise<void> {
  const sandbox = await readSandbox(platform, sandboxKey({ tenant: run.tenant, id: sandboxIdOf(run) }));
  await Promise.all([
    sandbox && destroy(platform, sandbox),
    // It holds the run's variables and its repository's credentials.
    platform.bucket.delete([objectOf(run, REQUEST_OBJECT)]),
  ]);
}

/** The run shows as ended only once its sandbox is gone and its summary has it. */
async function finish(platform: Platform, run: PipelineRun): Promise<PipelineRun> {
  const { steps, verdict: status = 'error', startedAt } = run.pipeline;
  const finishedAt = Date.now();
  const ended = { status, finishedAt, durationMs: startedAt && finishedAt - startedAt };
  await Promise.all([tidy(platform, run), listRun(platform, { ...run, ...ended })]);
  const cutShort: StepStatus = status === 'cancelled' ? 'cancelled' : 'failed';
  const closed = steps.map((step) =>
    hasEnded(step)
      ? step
      : { ...step, info: { ...step.info, status: step.info.status === 'pending' ? ('skipped' as const) : cutShort } },
  );
  return advance(platform, run, {
    ...ended,
    dueAt: finishedAt + platform.recheckMs,
    pipeline: { phase: 'done', steps: closed },
  });
}
