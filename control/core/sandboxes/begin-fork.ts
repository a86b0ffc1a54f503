import { SandboxError } from '../../../protocol/errors.ts';
import type { lifecycleRoutes } from '../../../protocol/sandboxes.ts';
import type { Call } from '../../http/endpoint.ts';
import { interrupted, sandboxNotFound, stillStarting } from './errors.ts';
import { filesOf } from './fork.ts';
import { type Forking, isThere, newSandbox, type SandboxRecord, sandboxKey } from './record.ts';
import { outlivedItsTask, refuseLateCopy } from './repeats.ts';
import { isSettled, settle } from './step.ts';
import { readSandbox, writeSandbox } from './store.ts';

type ForkCall = Call<typeof lifecycleRoutes.forkSandbox>;

/** Begins a fork, or joins the one that has this request id, and follows it until the deadline. */
export async function forkSandbox(call: ForkCall): Promise<SandboxRecord> {
  const { platform, caller, body, requestId, deadline } = call;
  let fork = await readSandbox(platform, sandboxKey({ tenant: caller.tenant, id: body.id }));
  if (fork?.status.phase === 'destroying') fork = await settle(platform, fork, deadline);
  if (!fork) await refuseLateCopy(platform, { tenant: caller.tenant, id: body.id, sentAt: call.sentAt }, fork);
  fork ??= await beginFork(call, await settledSource(call));
  if (fork && fork.forkedBy !== requestId) {
    throw new SandboxError('SANDBOX_ALREADY_EXISTS', `There is already a sandbox "${body.id}".`, {
      context: { sandboxId: body.id },
      suggestion: 'Choose another id for the fork, or destroy that sandbox first.',
    });
  }
  if (fork?.status.phase === 'forking') fork = await settle(platform, fork, deadline);
  if (!isThere(fork)) throw interrupted(body.id, fork);
  return fork;
}

async function settledSource({ platform, caller, params, repeatedSince, deadline }: ForkCall): Promise<SandboxRecord> {
  const id = params.sandboxId;
  const seen = await readSandbox(platform, sandboxKey({ tenant: caller.tenant, id }));
  const source = isThere(seen) && (await settle(platform, seen, deadline));
  if (!source) throw sandboxNotFound(id);
  if (!isSettled(source)) throw stillStarting(id, source);
  if (source.lastStop?.reason === 'lost' && outlivedItsTask({ admittedSince: repeatedSince }, source))
    throw interrupted(id, source);
  return source;
}

/** Records the new sandbox before any file is written for it. `source` is running or at rest. */
async function beginFork(
  { platform, caller, body: { id }, requestId }: ForkCall,
  source: SandboxRecord,
): Promise<SandboxRecord | undefined> {
  const name = { tenant: source.tenant, id };
  const status: Forking = { phase: 'forking', source: filesOf(source) };
  const draft = {
    ...newSandbox(name, source.settings),
    env: source.env,
    machine: source.machine,
    template: source.template,
    forkedBy: requestId,
    changedBy: caller.keyId,
    status,
  };
  return (await writeSandbox(platform, draft)) ?? readSandbox(platform, draft);
}
