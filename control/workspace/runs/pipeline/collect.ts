import pMap from 'p-map';
import { hasCode, SandboxError } from '../../../../protocol/errors.ts';
import { fileRoutes } from '../../../../protocol/files.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { runResult } from '../../../../protocol/runs.ts';
import { DAEMON_HEADERS } from '../../../../protocol/task.ts';
import { decodeText } from '../../../../protocol/text.ts';
import { validate } from '../../../../protocol/validation.ts';
import type { Platform } from '../../../platform/platform.ts';
import { objectOf, type PipelineRun } from '../record.ts';
import { advance, FIND_FILES, type Move, type MoveContext, runScript } from './move.ts';

const INDEX_OBJECT = 'artifacts.json';
const FILES_PER_MOVE = 32;
const TRANSFER_MS = 25_000;

const LIST = `${FIND_FILES} | sed -zn '1,${LIMITS.runArtifacts + 1}p' | xargs -0r stat -L --printf '%s %n\\0'`;

export interface Artifact {
  path: string;
  bytes: number;
}

/** Objects are numbered, so no name from a sandbox is ever part of a key. */
export function artifactObject(run: PipelineRun, index: number): string {
  return objectOf(run, `artifacts/${index}`);
}

export async function storedArtifacts({ bucket }: Platform, run: PipelineRun): Promise<Artifact[]> {
  const { artifactsStored } = run.pipeline;
  return artifactsStored === 0
    ? []
    : JSON.parse(String(await bucket.read(objectOf(run, INDEX_OBJECT)))).slice(0, artifactsStored);
}

/** Stores the next artifacts, and after the last of them the result. */
export async function collect(context: MoveContext): Promise<PipelineRun> {
  const { platform, run, request } = context;
  const listing = request.artifacts ? await runScript(context, 'finding-the-artifacts', LIST, request.artifacts) : '';
  if (listing === undefined) return run;
  const artifacts = [...listing.matchAll(/(\d+) (?:\.\/)+([^\0]*)\0/g)].map(([, bytes, path]) => ({
    path: String(path),
    bytes: Number(bytes),
  }));
  if (artifacts.length > LIMITS.runArtifacts) {
    throw new SandboxError(
      'LIMIT_EXCEEDED',
      `The artifacts are more than the limit of ${LIMITS.runArtifacts} files: pack them into one.`,
    );
  }

  const first = run.pipeline.artifactsStored;
  const next = artifacts.slice(first, first + FILES_PER_MOVE);
  if (next.length === 0) return advance(platform, run, await readResult(context));
  if (first === 0) await platform.bucket.write(objectOf(run, INDEX_OBJECT), JSON.stringify(artifacts));
  await pMap(next, ({ path }, offset) => storeArtifact(context, path, artifactObject(run, first + offset)), {
    concurrency: 8,
  });
  return advance(platform, run, { pipeline: { artifactsStored: first + next.length } });
}

async function storeArtifact({ platform: { bucket }, api }: MoveContext, path: string, key: string): Promise<void> {
  const headers = { [DAEMON_HEADERS.replyUrl]: await bucket.uploadLink(key) };
  const { status, bytes } = await api.raw(fileRoutes.readFile, { query: { path }, headers, marginMs: TRANSFER_MS });
  if (status === 200) await bucket.write(key, bytes);
}

async function readResult({ run, request: { resultFile: path }, api }: MoveContext): Promise<Move> {
  const pipeline = { phase: 'cleaning' } as const;
  if (path === undefined) return { pipeline };
  try {
    const { bytes } = await api.raw(fileRoutes.readFile, { query: { path, length: LIMITS.inlineFileBytes } });
    return { pipeline, result: validate(runResult, JSON.parse(decodeText(bytes) ?? bytes.toString()), 'The result') };
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof SandboxError) || hasCode(error, 'OPERATION_INTERRUPTED'))
      throw error;
    // A run that failed before it wrote its result has a better reason already.
    if (run.pipeline.verdict !== 'passed') return { pipeline };
    return {
      pipeline: { ...pipeline, verdict: 'failed' },
      error: `The resultFile "${path}" could not be read as JSON: ${error.message}`.slice(0, 2000),
    };
  }
}
