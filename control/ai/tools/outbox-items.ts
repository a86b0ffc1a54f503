import pMap from 'p-map';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { type ToolAnswer, type ToolRequest, toolControlRoutes } from '../../../protocol/tools.ts';
import { daemonsOf, isUnavailable } from '../../core/daemons/daemons.ts';
import type { LiveSandbox } from '../../core/sandboxes/record.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { recordActivity } from '../../tenants/activity/record.ts';
import { callerByKeyId, tenantOfKey } from '../../tenants/keys/keys.ts';
import { callTool } from './call.ts';
import { callKey, logEnd, type ToolCallRecord } from './calls.ts';
import { isForAgents, listed } from './listing.ts';
import { listTools } from './registry.ts';

type AgentCall = Extract<ToolRequest, { type: 'call' }>;

/** The key is read now, so one that was revoked during the turn runs nothing. */
async function callerOf(platform: Platform, sandbox: LiveSandbox, { keyId, tool }: AgentCall): Promise<Caller> {
  const { tenant, sk: sandboxId } = sandbox;
  try {
    if (tenantOfKey(keyId) === tenant) return await callerByKeyId(platform, keyId);
    throw new SandboxError('UNAUTHORIZED', 'The key that started the turn is not of this tenant.');
  } catch (error) {
    if (!hasCode(error, 'UNAUTHORIZED')) throw error;
    const entry = { tenant, keyId, sandboxId, tool, error: error.message, details: { via: 'agent' } };
    await recordActivity(platform, { ...entry, action: 'tool.run', outcome: 'refused' });
    throw error;
  }
}

async function answerTo(
  platform: Platform,
  sandbox: LiveSandbox,
  callId: string,
  request: ToolRequest,
): Promise<ToolAnswer> {
  const { tenant, sk: id, instance } = sandbox;
  // A disabled tool is listed too: an agent reads the list once, and the policy may change while it works.
  if (request.type === 'list')
    return { type: 'tools', tools: (await listTools(platform, tenant)).filter(isForAgents).map(listed) };
  try {
    const caller = await callerOf(platform, sandbox, request);
    // The daemon waits for the handler itself, so no tool holds up the outbox.
    const deadline = Date.now();
    const target = { tenant, id, instance, taskBound: true, deadline, startDeadline: deadline };
    await callTool(platform, { ...request, caller, target, callId, via: 'agent', deadline });
    return { type: 'admitted' };
  } catch (error) {
    if (!(error instanceof SandboxError)) throw error;
    return { type: 'refused', error: error.toJSON() };
  }
}

/** A daemon that has gone or refuses is no fault of the drain's. */
function unlessDaemonFailed(error: unknown): void {
  if (!isUnavailable(error) && !(error instanceof SandboxError)) throw error;
}

/** For the outbox's `tool-request`. */
export async function answerToolRequest(platform: Platform, sandbox: LiveSandbox, callId: string): Promise<void> {
  const params = { callId };
  try {
    const { request } = await daemonsOf(platform).call(sandbox.task, toolControlRoutes.claimToolRequest, { params });
    const body = request && (await answerTo(platform, sandbox, callId, request));
    if (body) await daemonsOf(platform).call(sandbox.task, toolControlRoutes.answerToolRequest, { params, body });
  } catch (error) {
    unlessDaemonFailed(error);
  }
}

/** For the outbox's `tool-ended`: logs a run whose end no request has seen. */
export async function logToolEnd(platform: Platform, sandbox: LiveSandbox, callId: string): Promise<void> {
  const record = await platform.table.get<ToolCallRecord>(callKey({ tenant: sandbox.tenant, id: sandbox.sk }, callId));
  if (!record || record.logged) return;
  try {
    const request = { params: { callId }, body: {} };
    const { outcome } = await daemonsOf(platform).call(sandbox.task, toolControlRoutes.runTool, request);
    if (outcome) await logEnd(platform, record, outcome);
  } catch (error) {
    unlessDaemonFailed(error);
  }
}

type ItemHandler<Item> = (platform: Platform, sandbox: LiveSandbox, item: Item) => Promise<unknown>;

export function forEachCall(handle: ItemHandler<string>): ItemHandler<{ item: { callId: string } }[]> {
  return (platform, sandbox, posted) =>
    pMap(posted, ({ item }) => handle(platform, sandbox, item.callId), { concurrency: 8, stopOnError: false });
}
