import pMap from 'p-map';
import { queryInteger } from '../../../protocol/common.ts';
import { type RunInfo, runRoutes } from '../../../protocol/runs.ts';
import { invalidField, validate } from '../../../protocol/validation.ts';
import { type Call, type CallBase, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import { type HttpReply, headerOf } from '../../http/exchange.ts';
import { type Feature, handleJob } from '../../http/feature.ts';
import { pageOfList, readJoinedPage } from '../../platform/table/paging.ts';
import { pause } from '../../platform/time.ts';
import { readTemplate, templateOf } from '../templates/registry.ts';
import { readVersions } from '../templates/resolve.ts';
import { versionId } from '../templates/version-order.ts';
import { type Listing, listingsPartition, summarise } from './listing.ts';
import { artifactObject, storedArtifacts } from './pipeline/collect.ts';
import { followRun, reconcileRun } from './pipeline/follow.ts';
import { describeRun, followRunJob, isUnderWay, type PipelineRun, type RunRecord, readRun, runKey } from './record.ts';
import { framesAfter, isAtEnd } from './step-log.ts';
import { submitRun } from './submit.ts';

type RunCall = CallBase & { params: { runId: string } };

function read({ platform, caller, params }: RunCall): Promise<RunRecord> {
  return readRun(platform, caller.tenant, params.runId);
}

/** Reads the run again and again, until `look` finds something or the call's wait is over. */
async function watch<Found>(
  call: RunCall,
  look: (run: RunRecord) => Promise<Found | undefined>,
): Promise<Found | undefined> {
  let gone = false;
  call.request.onCancel?.(() => {
    gone = true;
  });
  for (;;) {
    const found = await look(await read(call));
    if (found !== undefined || gone || Date.now() >= call.deadline) return found;
    await pause(call.request.arrivedAt - 500, call.deadline);
  }
}

async function awaitEnd(call: RunCall): Promise<RunInfo | Working> {
  const ended = await watch(call, async (run) => (isUnderWay(run) ? undefined : describeRun(run)));
  return ended ?? new Working({ phase: 'running' });
}

async function stepLog(call: Call<typeof runRoutes.stepLog>): Promise<HttpReply> {
  const { platform, request, params, query } = call;
  const lastEventId = headerOf(request, 'last-event-id');
  const cursor = lastEventId ? validate(queryInteger(), lastEventId, 'Last-Event-ID') : (query.cursor ?? 0);
  const frames = await watch(call, async (run) => {
    const count = run.pipeline?.steps.length ?? 0;
    if (params.step >= count) {
      throw invalidField('step', `step (${params.step}) must be less than ${count}, the number of the run's steps.`);
    }
    if (isAtEnd(cursor)) return '';
    return (await framesAfter(platform, run as PipelineRun, params.step, cursor, query.encoding)) || undefined;
  });
  if (isAtEnd(cursor)) return { status: 204, headers: {} };
  return { status: 200, headers: { 'content-type': 'text/event-stream' }, body: `retry: 100\n\n${frames ?? ''}` };
}

const endpoints: Endpoint[] = [
  serve(runRoutes.createRun, async ({ platform, caller, body, requestId }) =>
    describeRun(await submitRun(platform, caller.tenant, body.id ?? requestId, body)),
  ),

  serve(runRoutes.listRuns, async ({ platform: { table }, caller: { tenant }, query }) => {
    const partition = listingsPartition(tenant, query.template, query.version && versionId(query.version));
    return readJoinedPage('runs', table, partition, { ...query, descending: true }, async (listings: Listing[]) => {
      const runs = await table.getMany<RunRecord>(listings.map(({ id }) => runKey(tenant, id)));
      return runs.map((run) => (run && (!query.status || run.status === query.status) ? describeRun(run) : undefined));
    });
  }),

  serve(runRoutes.summariseRuns, async (call) => {
    const { platform, query } = call;
    const template = templateOf(call);
    await readTemplate(platform, template);
    const page = await readVersions(platform, template, query, (version) =>
      version.runs > 0 && !version.hidden ? version : undefined,
    );
    const versions = await pMap(page.versions, (each) => summarise(platform, template, each), { concurrency: 16 });
    return { ...page, versions };
  }),

  serve(runRoutes.getRun, async (call) => describeRun(await read(call))),

  serve(runRoutes.waitForRun, awaitEnd),

  serve(runRoutes.cancelRun, async (call) => {
    await call.platform.table.update(await read(call), (run) =>
      isUnderWay(run) && !run.pipeline.cancelled ? { pipeline: { ...run.pipeline, cancelled: true } } : undefined,
    );
    return awaitEnd(call);
  }),

  { route: runRoutes.stepLog, handle: (call) => stepLog(call as Call<typeof runRoutes.stepLog>) },

  serve(runRoutes.listArtifacts, async (call) => {
    const { platform, query } = call;
    const run = (await read(call)) as PipelineRun;
    const { items, first, nextCursor } = pageOfList(run.pipeline ? await storedArtifacts(platform, run) : [], query);
    const links = await Promise.all(
      items.map((_, offset) => platform.bucket.downloadLink(artifactObject(run, first + offset))),
    );
    return { artifacts: items.map((artifact, offset) => ({ ...artifact, url: String(links[offset]) })), nextCursor };
  }),
];

export const feature: Feature = {
  endpoints,
  jobs: [handleJob(followRunJob, (platform, { tenant, id }) => followRun(platform, tenant, id))],
  due: { run: reconcileRun },
};
