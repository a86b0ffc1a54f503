import { hasCode } from '../../../protocol/errors.ts';
import { lifecycleRoutes, type SandboxInfo } from '../../../protocol/sandboxes.ts';
import { askedAt, type CallBase, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import { readPage } from '../../platform/table/paging.ts';
import { forkSandbox } from './begin-fork.ts';
import { readOwnSandbox, sandboxCallOf } from './call.ts';
import { configure } from './configure.ts';
import { destroy } from './destroy.ts';
import { sandboxNotFound, stillStarting } from './errors.ts';
import { putToSleep } from './put-to-sleep.ts';
import { withDaemon } from './reach.ts';
import { describeSandbox, hasDaemon, isThere, type SandboxRecord, sandboxesPartition } from './record.ts';
import { refuseLateCopy, wasDestroyedSince } from './repeats.ts';
import { syncDaemon } from './sync.ts';

async function existing(call: CallBase, id: string): Promise<SandboxRecord> {
  const record = await readOwnSandbox(call, id);
  if (!isThere(record)) throw sandboxNotFound(id);
  return record;
}

function hasLabel({ labels }: SandboxInfo, filter: string): boolean {
  const [name = '', ...value] = filter.split('=');
  return Object.hasOwn(labels, name) && (value.length === 0 || labels[name] === value.join('='));
}

export const lifecycleEndpoints: Endpoint[] = [
  serve(lifecycleRoutes.listSandboxes, async ({ platform, caller, query }) => {
    const partition = sandboxesPartition(caller.tenant);
    return readPage('sandboxes', platform.table, partition, query, (record: SandboxRecord) => {
      const info = describeSandbox(record);
      const wanted = (!query.state || info.state === query.state) && (!query.label || hasLabel(info, query.label));
      return isThere(record) && wanted ? info : undefined;
    });
  }),

  serve(lifecycleRoutes.getSandbox, async (call) => describeSandbox(await existing(call, call.params.sandboxId))),

  serve(lifecycleRoutes.configureSandbox, async (call) => {
    const { platform, body } = call;
    const target = sandboxCallOf(call, call.params.sandboxId);
    const record = await configure(platform, target, call.requestId, body);
    if (hasDaemon(record)) await tellDaemon(call, record.sk);
    return describeSandbox(record);
  }),

  serve(lifecycleRoutes.startSandbox, async (call) => {
    const target = { ...sandboxCallOf(call, call.params.sandboxId), admittedSince: undefined };
    // This renews the cache. A daemon that has gone to sleep refuses work, but would still answer here.
    await readOwnSandbox(call, target.id);
    return withDaemon(call.platform, target, async (sandbox) => {
      const { record } = await syncDaemon(call.platform, sandbox);
      if (record?.status.phase !== 'running') throw stillStarting(sandbox.sk, record);
      return describeSandbox(record);
    });
  }),

  serve(lifecycleRoutes.sleepSandbox, async (call) => {
    const { platform, params, body, requestId, deadline } = call;
    const how = { cause: 'requested', operationId: requestId, signal: body.signal, keyId: call.caller.keyId } as const;
    const seen = await existing(call, params.sandboxId);
    await refuseLateCopy(platform, sandboxCallOf(call, seen.sk), seen);
    const record = await putToSleep(platform, seen, how, askedAt(call), deadline);
    return record ? describeSandbox(record) : new Working({ phase: 'saving' });
  }),

  serve(lifecycleRoutes.forkSandbox, async (call) => {
    const fork = await forkSandbox(call);
    return fork.status.phase === 'forking' ? new Working({ phase: 'copying' }) : describeSandbox(fork);
  }),

  serve(lifecycleRoutes.destroySandbox, async (call) => {
    const { platform, params, repeatedSince } = call;
    const record = await readOwnSandbox(call, params.sandboxId);
    if (!record && repeatedSince === undefined) throw sandboxNotFound(params.sandboxId);
    if (record && !(await tookIdSince(call, record))) {
      await refuseLateCopy(platform, sandboxCallOf(call, record.sk), record);
      await destroy(platform, record, call.caller.keyId);
    }
    return { success: true as const };
  }),
];

/** A repeat must not destroy a sandbox that was made after the call was first sent. */
async function tookIdSince(call: CallBase, record: SandboxRecord): Promise<boolean> {
  const { platform, repeatedSince } = call;
  if (repeatedSince === undefined || record.createdAt < repeatedSince) return false;
  return record.createdAt > askedAt(call) || wasDestroyedSince(platform, record, repeatedSince);
}

/** The next command must see the change, so the call fails unless the daemon has it or has gone. */
async function tellDaemon(call: CallBase, id: string): Promise<void> {
  const target = { ...sandboxCallOf(call, id), taskBound: true, admittedSince: undefined };
  try {
    await withDaemon(call.platform, target, (sandbox) => syncDaemon(call.platform, sandbox));
  } catch (error) {
    if (!hasCode(error, 'OPERATION_INTERRUPTED')) throw error;
  }
}
