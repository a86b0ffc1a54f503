import pMap from 'p-map';
import { fileRoutes } from '../../../../protocol/files.ts';
import { gitRoutes } from '../../../../protocol/git.ts';
import { DAEMON_HEADERS } from '../../../../protocol/task.ts';
import { transferKey } from '../../../platform/bucket/layout.ts';
import { randomId } from '../../../platform/secrets.ts';
import type { PipelineRun } from '../record.ts';
import { advance, type MoveContext, runScript, SCRATCH } from './move.ts';

const TRANSFER_MS = 25_000;

const LAY_OUT = `cd ${SCRATCH} 2>/dev/null || exit 0
place() { cp -a --remove-destination "$1/." "$OLDPWD"; }
[ ! -e repository ] || place repository
[ ! -e archive ] || tar -xf archive --no-same-owner -C "$OLDPWD"
[ ! -e "$1" ] || place "$1"
rm -rf repository archive "$1"`;

/** Everything is first gathered outside the workspace, so that a job that lags cannot undo what a step has done since. */
export async function prepare(context: MoveContext): Promise<PipelineRun> {
  const { platform, run, request, api, deadline } = context;
  let repository: PipelineRun['repository'];
  if (request.repository !== undefined) {
    const source = typeof request.repository === 'string' ? { url: request.repository } : request.repository;
    const body = { ...source, targetDir: `${SCRATCH}/repository` };
    const clone = await api.call(gitRoutes.gitCheckout, { body, requestId: 'run-clone', deadline });
    if (!clone) return run;
    repository = { url: clone.repoUrl.slice(0, 2048), commit: clone.commit?.slice(0, 64) };
  }
  if (!run.pipeline.gathered) {
    const gathered = await gather(context);
    return advance(platform, run, { repository, pipeline: { gathered } });
  }
  const laidOut = await runScript(context, 'unpacking-the-files', LAY_OUT, [run.pipeline.gathered]);
  return laidOut === undefined ? run : advance(platform, run, { pipeline: { phase: 'steps' } });
}

/** Gives the folder of the files. Each job has its own, as one that lags would write into a folder that is being moved. */
async function gather({ platform, run, request, api }: MoveContext): Promise<string> {
  const folder = `${SCRATCH}/files-${randomId()}`;
  if (request.archive !== undefined) {
    const headers = {
      [DAEMON_HEADERS.bodyUrl]: await platform.bucket.downloadLink(transferKey(run.tenant, request.archive)),
    };
    await api.call(fileRoutes.writeFile, { query: { path: `${SCRATCH}/archive` }, headers, marginMs: TRANSFER_MS });
  }
  await pMap(
    Object.entries(request.files ?? {}),
    ([path, text]) => api.call(fileRoutes.writeFile, { query: { path: `${folder}/${path}` }, body: Buffer.from(text) }),
    { concurrency: 8 },
  );
  return folder;
}
