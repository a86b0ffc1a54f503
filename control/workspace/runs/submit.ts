import { SandboxError } from '../../../protocol/errors.ts';
import { type PipelineRequest, type ResultRequest, type RunStatus, stepName } from '../../../protocol/runs.ts';
import { splitReference } from '../../../protocol/template-names.ts';
import { invalidField } from '../../../protocol/validation.ts';
import { transferKey } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId, sha256 } from '../../platform/secrets.ts';
import type { Draft } from '../../platform/table/item.ts';
import { together } from '../../platform/together.ts';
import { findPublished } from '../templates/resolve.ts';
import { versionId } from '../templates/version-order.ts';
import { announceRun } from './announce.ts';
import { listRun } from './listing.ts';
import { followRunJob, isUnderWay, objectOf, type Pipeline, type RunRecord, readRun, runKey } from './record.ts';

/** The object that holds a pipeline's request while it runs. */
export const REQUEST_OBJECT = 'request.json';

/** Each step is safe to repeat, and the record stays due until the last, so a retry or the sweep finishes a submission. */
export async function submitRun(
  platform: Platform,
  tenant: string,
  id: string,
  request: ResultRequest | PipelineRequest,
): Promise<RunRecord> {
  const { table, bucket, queue } = platform;
  const key = runKey(tenant, id);
  // A retry may bring its archive in a new transfer.
  const fingerprint = sha256(JSON.stringify({ ...request, id, archive: undefined }));
  let run = await table.get<RunRecord>(key);
  if (!run) {
    const fields = 'steps' in request ? await pipelineFields(platform, tenant, request) : resultFields(request);
    const draft = {
      ...key,
      kind: 'run',
      tenant,
      id,
      fingerprint,
      createdAt: Date.now(),
      dueAt: Date.now(),
      ...fields,
    } as const;
    run = (await table.swap<RunRecord>(draft)) ?? (await readRun(platform, tenant, id));
  }
  if (run.fingerprint !== fingerprint) {
    throw new SandboxError('RUN_ALREADY_EXISTS', `There is already a different run with the id "${id}".`, {
      context: { runId: id },
      suggestion: 'A retry must repeat the request exactly. Give a new run a new id, or none.',
    });
  }
  if (!isUnderWay(run)) return run.pipeline ? run : finishListing(platform, run);
  if (run.pipeline.phase === 'starting') await bucket.write(objectOf(run, REQUEST_OBJECT), JSON.stringify(request));
  await Promise.all([listRun(platform, run), queue.send(followRunJob({ tenant, id }))]);
  return run;
}

export async function finishListing(platform: Platform, run: RunRecord): Promise<RunRecord> {
  if (run.dueAt === undefined) return run;
  await together([listRun(platform, run), announceRun(platform, run)]);
  return platform.table.update(run, ({ dueAt }) => (dueAt === undefined ? undefined : { dueAt: undefined }));
}

type Fields = Pick<Draft<RunRecord>, 'status' | 'template' | 'result' | 'durationMs' | 'finishedAt' | 'pipeline'>;

function resultFields({ template, version, result, status, durationMs }: ResultRequest): Fields {
  return {
    template: { name: template, version: versionId(version) },
    status: status ?? statusIn(result),
    result,
    durationMs,
    finishedAt: Date.now(),
  };
}

function statusIn(result: unknown): RunStatus {
  const { passed, success } = Object(result);
  const verdict = [passed, success].find((value) => typeof value === 'boolean');
  return verdict === undefined ? 'recorded' : verdict ? 'passed' : 'failed';
}

async function pipelineFields(platform: Platform, tenant: string, request: PipelineRequest): Promise<Fields> {
  const { archive } = request;
  if (archive !== undefined && (await platform.bucket.list(transferKey(tenant, archive))).length === 0) {
    throw invalidField('archive', `archive ("${archive}") is not a transfer that has been uploaded.`);
  }
  const pipeline: Pipeline = {
    phase: 'starting',
    storageId: randomId(),
    artifactsStored: 0,
    steps: request.steps.map((step) => ({
      info: { name: stepName(step), status: 'pending' },
      log: { chunks: 0, bytes: 0, cursor: 0 },
    })),
  };
  return { status: 'queued', pipeline, template: await templateFor(platform, tenant, request) };
}

async function templateFor(
  platform: Platform,
  tenant: string,
  { template, version }: PipelineRequest,
): Promise<RunRecord['template']> {
  if (template === undefined && version === undefined) return undefined;
  const named = template === undefined ? undefined : splitReference(template);
  if (!named || (named.version !== undefined && version !== undefined)) {
    throw invalidField('version', `version ("${version}") needs a template that is a bare name.`);
  }
  const { id } = await findPublished(platform, { tenant, name: named.name }, named.version ?? version);
  return { name: named.name, version: id };
}
