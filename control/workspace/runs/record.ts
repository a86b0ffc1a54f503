import { SandboxError } from '../../../protocol/errors.ts';
import type { OutputStream } from '../../../protocol/event-log.ts';
import type { RunInfo, RunStatus, StepInfo } from '../../../protocol/runs.ts';
import { runPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { jobType, tenantAndId } from '../../platform/queue.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';

export const followRunJob = jobType('follow-run', tenantAndId);

/** The last bytes of each stream so far, in base64. They may be the start of a character. */
export type IncompleteCharacters = Partial<Record<OutputStream, string>>;

export interface StepRecord {
  info: StepInfo;
  /** What a step that is running does next. */
  stage?: 'look-up' | 'restore' | 'run' | 'store';
  cacheKey?: string;
  /** How many chunks of its log are in the bucket, their size, and where in the daemon's log they end. */
  log: { chunks: number; bytes: number; cursor: number; tails?: IncompleteCharacters };
}

/** A pipeline's progress. Its steps' commands, its files and its variables are in the bucket, until it ends. */
export interface Pipeline {
  phase: 'starting' | 'preparing' | 'steps' | 'collecting' | 'cleaning' | 'done';
  /** Names its objects and its sandbox. */
  storageId: string;
  /** Every step runs in this task or not at all, and the daemon runs an id once. So no step runs twice. */
  launchId?: string;
  startedAt?: number;
  /** Its repository and archive are in the sandbox, and its files are in this folder there. */
  gathered?: string;
  steps: StepRecord[];
  artifactsStored: number;
  cancelled?: boolean;
  /** Known before the cleaning, and shown after it. */
  verdict?: RunStatus;
}

export interface RunRecord extends Stored, Pick<RunInfo, 'status' | 'durationMs' | 'result' | 'repository' | 'error'> {
  kind: 'run';
  tenant: string;
  id: string;
  /** Of the request, so that an id that is used for another run can be told from a retry. */
  fingerprint: string;
  template?: { name: string; version: string };
  createdAt: number;
  finishedAt?: number;
  /** When the pipeline last moved on. */
  movedAt?: number;
  pipeline?: Pipeline;
}

export type PipelineRun = RunRecord & { pipeline: Pipeline };

export function runKey(tenant: string, id: string): Key {
  return { pk: `run#${tenant}#${id}`, sk: 'run' };
}

export function isUnderWay(run: RunRecord): run is PipelineRun {
  return run.pipeline !== undefined && run.pipeline.phase !== 'done';
}

export function sandboxIdOf({ pipeline }: PipelineRun): string {
  return `run-${pipeline.storageId}`;
}

export function objectOf({ tenant, pipeline }: Pick<PipelineRun, 'tenant' | 'pipeline'>, name: string): string {
  return runPrefix(tenant, pipeline.storageId) + name;
}

export async function readRun({ table }: Platform, tenant: string, id: string): Promise<RunRecord> {
  const run = await table.get<RunRecord>(runKey(tenant, id));
  if (run) return run;
  throw new SandboxError('RUN_NOT_FOUND', `There is no run "${id}".`, { context: { runId: id } });
}

export function describeRun(run: RunRecord): RunInfo {
  const { id, template, status, finishedAt, durationMs, result, repository, pipeline, error } = run;
  return {
    id,
    template: template?.name ?? null,
    version: template?.version ?? null,
    status,
    createdAt: iso(run.createdAt),
    finishedAt: finishedAt === undefined ? undefined : iso(finishedAt),
    durationMs,
    result,
    repository,
    steps: pipeline?.steps.map((step) => step.info),
    sandboxId: isUnderWay(run) ? sandboxIdOf(run) : undefined,
    error,
  };
}
