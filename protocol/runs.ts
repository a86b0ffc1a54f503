import * as z from 'zod';
import { commandText } from './commands.ts';
import {
  byteLength,
  envValues,
  filePath,
  milliseconds,
  nextCursor,
  overLimit,
  pageQuery,
  queryInteger,
  resourceId,
  systemText,
  timestamp,
} from './common.ts';
import { gapEvent, logQuery, outputEvent } from './event-log.ts';
import { gitRoutes } from './git.ts';
import { LIMITS } from './limits.ts';
import { route } from './route.ts';
import { templateName, templateReference, versionName } from './template-names.ts';
import { templateParams } from './templates.ts';

/** `recorded` is a result from elsewhere that does not say whether it passed. `error` is no fault of a step. */
export const runStatus = z.enum(['queued', 'running', 'passed', 'failed', 'cancelled', 'error', 'recorded']);
export type RunStatus = z.output<typeof runStatus>;

const stepStatus = z.enum(['pending', 'running', 'passed', 'cached', 'failed', 'timed_out', 'cancelled', 'skipped']);
export type StepStatus = z.output<typeof stepStatus>;

export const runResult = z
  .json()
  .refine((result) => byteLength(JSON.stringify(result)) <= LIMITS.runResultBytes, overLimit(LIMITS.runResultBytes));

/** Within /workspace. */
const innerPath = filePath.refine(
  (path) => !path.startsWith('/') && !path.split('/').includes('..'),
  'must be relative to the workspace, without ".."',
);
const innerPaths = z.array(innerPath).min(1, 'must not be empty').max(64);

export const pipelineStep = z.strictObject({
  name: systemText(128).min(1, 'must not be empty').optional(),
  run: commandText.regex(/\S/, 'must not be empty'),
  cwd: innerPath.optional(),
  env: envValues.optional(),
  /** In ms. One hour by default. */
  timeout: milliseconds.optional(),
  /** If a run had the same step and the same files under the `key` globs, its `paths` are restored and the step is not run. */
  cache: z.strictObject({ key: innerPaths, paths: z.array(innerPath).max(64).optional() }).optional(),
});
export type PipelineStep = z.output<typeof pipelineStep>;

const STEP_NAME_LENGTH = 60;

/** A step without a name goes by the start of its command. */
export function stepName({ name, run }: Pick<PipelineStep, 'name' | 'run'>): string {
  return name ?? [...(run.trim().split('\n', 1)[0] ?? '')].slice(0, STEP_NAME_LENGTH).join('');
}

const { url, branch, tag, commit, depth } = gitRoutes.gitCheckout.body.shape;

/** The repository is cloned into /workspace, `archive` is unpacked over it, and `files` are written over that. */
export const pipelineRequest = z.strictObject({
  id: resourceId.optional(),
  template: templateReference.optional(),
  /** A version or a range, if `template` has none. */
  version: versionName.optional(),
  repository: z
    .union(
      [url, z.strictObject({ url, branch, tag, commit, depth })],
      'must be a URL, or have a url and a branch, tag or commit',
    )
    .optional(),
  /** A transfer that holds a tar file, plain or compressed. */
  archive: resourceId.optional(),
  /** Text by path. */
  files: z
    .record(innerPath, z.string())
    .refine(
      (files) => Object.keys(files).length <= LIMITS.runFiles,
      `must be no more than ${LIMITS.runFiles}: send an archive`,
    )
    .optional(),
  env: envValues.optional(),
  steps: z.array(pipelineStep).min(1, 'must not be empty').max(LIMITS.runSteps),
  /** Globs of the files to keep. They are collected after a failed step too. */
  artifacts: innerPaths.optional(),
  /** A JSON file that the steps write, which becomes the run's `result`. */
  resultFile: innerPath.optional(),
});
export type PipelineRequest = z.output<typeof pipelineRequest>;

const resultRequest = z.strictObject({
  /** A repeat with the same id is the same run. By default, the request id. */
  id: resourceId.optional(),
  template: templateName,
  version: versionName,
  result: runResult,
  /** By default, what `result.passed` or `result.success` says, if either is true or false. */
  status: z.enum(['passed', 'failed']).optional(),
  durationMs: z.number().nonnegative().optional(),
});
export type ResultRequest = z.output<typeof resultRequest>;

const stepInfo = z.object({
  name: z.string(),
  status: stepStatus,
  exitCode: z.int().optional(),
  startedAt: timestamp.optional(),
  durationMs: z.number().optional(),
});
export type StepInfo = z.output<typeof stepInfo>;

const runInfo = z.object({
  id: z.string(),
  template: z.string().nullable(),
  version: z.string().nullable(),
  status: runStatus,
  createdAt: timestamp,
  finishedAt: timestamp.optional(),
  durationMs: z.number().optional(),
  result: z.json().optional(),
  /** Without its credentials. */
  repository: z.object({ url: z.string(), commit: z.string().optional() }).optional(),
  steps: z.array(stepInfo).optional(),
  /** While it has one. */
  sandboxId: z.string().optional(),
  /** Why it did not pass. */
  error: z.string().optional(),
});
export type RunInfo = z.output<typeof runInfo>;

const versionSummary = z.object({
  version: z.string(),
  label: z.string(),
  count: z.int(),
  /** Of the runs that passed or failed. Null if there are none. */
  passRate: z.number().nullable(),
  meanDurationMs: z.number().nullable(),
  /** Of each number in the results, by its dotted path, over the runs that have it. A result that is a number is `result`. */
  means: z.record(z.string(), z.number()),
});
export type VersionSummary = z.output<typeof versionSummary>;

const stepEvent = z.discriminatedUnion('type', [outputEvent, gapEvent, stepInfo.extend({ type: z.literal('end') })]);
export type StepEvent = z.output<typeof stepEvent>;

const artifactInfo = z.object({ path: z.string(), bytes: z.number(), url: z.string() });
export type ArtifactInfo = z.output<typeof artifactInfo>;

const params = z.object({ runId: resourceId });

export const runRoutes = {
  /** A body with `steps` is a pipeline, which goes on without its caller. */
  createRun: route({
    method: 'POST',
    path: '/v1/runs',
    summary: 'Record a result, or start a pipeline',
    action: 'run.create',
    body: z.union([resultRequest, pipelineRequest]),
    reply: runInfo,
  }),
  listRuns: route({
    method: 'GET',
    path: '/v1/runs',
    summary: 'List runs, newest first',
    query: z
      .strictObject({
        template: templateName.optional(),
        version: versionName.optional(),
        status: runStatus.optional(),
        ...pageQuery,
      })
      .refine((query) => query.template || !query.version, { error: 'needs template', path: ['version'] }),
    reply: z.object({ runs: z.array(runInfo), nextCursor }),
  }),
  summariseRuns: route({
    method: 'GET',
    path: '/v1/templates/{name}/summary',
    summary: "Sum up a template's runs by version",
    params: templateParams,
    query: z.strictObject(pageQuery),
    reply: z.object({ versions: z.array(versionSummary), nextCursor }),
  }),
  getRun: route({ method: 'GET', path: '/v1/runs/{runId}', summary: 'Get a run', params, reply: runInfo }),
  /** 202 while it goes on. */
  waitForRun: route({
    method: 'POST',
    path: '/v1/runs/{runId}/wait',
    summary: 'Wait for a run to end',
    params,
    reply: runInfo,
  }),
  /** 202 until it has ended. A run that had ended stays as it is. */
  cancelRun: route({
    method: 'POST',
    path: '/v1/runs/{runId}/cancel',
    summary: 'Cancel a run',
    action: 'run.cancel',
    params,
    reply: runInfo,
  }),
  /** Steps count from 0. On either door a reply ends once there is news. */
  stepLog: route({
    method: 'GET',
    path: '/v1/runs/{runId}/steps/{step}/log',
    summary: "Read a step's log from a cursor, while it runs or afterwards",
    params: params.extend({ step: queryInteger() }),
    query: logQuery,
    reply: { events: stepEvent },
  }),
  /** The links last five minutes. */
  listArtifacts: route({
    method: 'GET',
    path: '/v1/runs/{runId}/artifacts',
    summary: "List a run's artifacts, with links",
    params,
    query: z.strictObject(pageQuery),
    reply: z.object({ artifacts: z.array(artifactInfo), nextCursor }),
  }),
};
