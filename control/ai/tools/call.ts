// A tool's handler can outlast a request, so the caller repeats the call with the same id until it has the outcome. The
// handler must still run once, count once against the tool's limits, and be logged once. The first request that the
// policy allows writes a record under the id, with a digest that tells a repeat from another use of that id. Until the
// record is marked `begun`, each repeat checks the policy again and sends the daemon the order, and the daemon runs an
// id only once. After that, repeats only ask for the outcome, so a new task never runs the handler again. Whoever sees
// the end writes the activity entries, whose ids follow from the record, so that a second writer adds nothing. If
// nobody sees the end, the sweep logs the call as failed.

import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { type ToolOrder, type ToolResult, toolControlRoutes } from '../../../protocol/tools.ts';
import { daemonsOf, errorFromDaemon } from '../../core/daemons/daemons.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { recordActivity } from '../../tenants/activity/record.ts';
import { tenantRedactor } from '../../tenants/secrets/redact.ts';
import { readSecrets } from '../../tenants/secrets/store.ts';
import { CALL_KEPT_MS, callKey, logEnd, type ToolCall, type ToolCallRecord } from './calls.ts';
import { leaveToWorker, needsModel } from './model-tools.ts';
import { checkAccess, checkAgentAccess, checkConfirmation, countCall } from './policy.ts';
import { readTool } from './registry.ts';
import { checkArguments } from './schema.ts';

const LOGGED_ARGUMENTS = 20;
const LOGGED_CHARACTERS = 200;

/**
 * Decides a call, runs it and logs it, by whichever route it came. `undefined` says that the handler still runs:
 * call again with the same id.
 */
export async function callTool(platform: Platform, call: ToolCall): Promise<ToolResult | undefined> {
  const { target, callId, deadline } = call;
  const digest = sha256(JSON.stringify([call.caller.keyId, call.tool, call.arguments]));
  const known = sameCall(await platform.table.get<ToolCallRecord>(callKey(target, callId)), digest);
  const { record, order } = known?.begun
    ? { record: known, order: undefined }
    : await admit(platform, call, digest, known);

  if (record.failure) throw errorFromDaemon(record.failure);
  if (order && needsModel(order) && !call.askModel)
    return (await leaveToWorker(platform, call, record)) ? callTool(platform, call) : undefined;

  const whole = order && needsModel(order) ? await call.askModel?.(order, record) : order;
  const request = { params: { callId }, body: { order: whole, cancel: call.cancel } };
  const { outcome } = await withDaemon(platform, { ...target, taskBound: target.taskBound || !order }, ({ task }) =>
    daemonsOf(platform).call(task, toolControlRoutes.runTool, request, deadline),
  ).catch(async (error: unknown) => {
    if (hasCode(error, 'OPERATION_INTERRUPTED'))
      await logEnd(platform, record, { status: 'failed', error: error.toJSON(), durationMs: 0 });
    throw error;
  });

  if (!outcome) {
    const dueAt = Date.now() + (order?.timeoutMs ?? 0) + CALL_KEPT_MS;
    await platform.table.update(record, ({ begun }) => (begun ? undefined : { begun: true, dueAt }));
    return undefined;
  }
  await logEnd(platform, record, outcome);
  if (outcome.status === 'failed') throw errorFromDaemon(outcome.error);
  return outcome.result;
}

function sameCall(record: ToolCallRecord | undefined, digest: string): ToolCallRecord | undefined {
  if (!record || record.digest === digest) return record;
  throw new SandboxError('VALIDATION_FAILED', `The request id ${record.sk} belongs to another tool call.`, {
    suggestion: 'Give each call an id of its own.',
  });
}

/** Checks the policy, and records the call if it is new. It comes first, so that a refusal starts no sandbox. */
async function admit(
  platform: Platform,
  call: ToolCall,
  digest: string,
  known: ToolCallRecord | undefined,
): Promise<{ record: ToolCallRecord; order?: ToolOrder }> {
  const { caller, target } = call;
  const { tenant } = caller;
  const entry = await entryOf(platform, call);
  try {
    const { info, handler } = await readTool(platform, tenant, call.tool);
    entry.details = { ...entry.details, risk: info.policy.risk };
    checkAccess(info, caller);
    if (call.via === 'agent') checkAgentAccess(info);
    const args = await checkArguments(platform, tenant, info, call.arguments);
    const env = await secretsOf(platform, tenant, info.name, info.secrets);
    checkConfirmation(info, call.confirmed);
    const { allowedPaths, restrictedPaths, maxFileBytes, formats } = info.policy;
    const rules = { allowedPaths, restrictedPaths, maxFileBytes, formats };
    const order = {
      tool: info.name,
      handler,
      arguments: args,
      files: info.files,
      rules,
      env,
      timeoutMs: info.timeoutMs,
    };
    if (known) return { record: known, order };

    const takeBack = await countCall(platform, tenant, info);
    const key = callKey(target, call.callId);
    const dueAt = Date.now() + info.timeoutMs + CALL_KEPT_MS;
    const record = await platform.table.swap<ToolCallRecord>({
      ...key,
      kind: 'tool-call',
      tenant,
      digest,
      entry,
      dueAt,
    });
    if (record) return { record, order };
    // A repeat of this call got there first.
    await takeBack();
    const first = sameCall(await platform.table.get<ToolCallRecord>(key), digest);
    if (!first) throw new Error(`The record of the tool call ${call.callId} has gone.`);
    return { record: first, order: first.begun ? undefined : order };
  } catch (error) {
    if (!(error instanceof SandboxError) || error.code === 'CONFIRMATION_REQUIRED') throw error;
    await recordActivity(platform, { ...entry, tenant, action: 'tool.run', outcome: 'refused', error: error.message });
    throw error;
  }
}

async function secretsOf(platform: Platform, tenant: string, tool: string, names: string[]): Promise<ToolOrder['env']> {
  const secrets = await readSecrets(platform, tenant, names);
  const missing = names.find((name) => !Object.hasOwn(secrets, name));
  if (missing === undefined) return secrets;
  throw new SandboxError('SECRET_NOT_FOUND', `The tool ${tool} needs the secret ${missing}, which is not set.`, {
    context: { tool, name: missing },
    suggestion: `An admin sets it with \`sandgate secrets set ${missing}\`.`,
  });
}

/** Lists and objects among the arguments are content, which the log does not keep. */
async function entryOf(platform: Platform, call: ToolCall): Promise<ToolCallRecord['entry']> {
  const { caller, target, tool, via, confirmed } = call;
  const redact = await tenantRedactor(platform, caller.tenant, LIMITS.activityTextLength);
  const shown = Object.entries(call.arguments)
    .filter(([, value]) => typeof value !== 'object')
    .slice(0, LOGGED_ARGUMENTS)
    .map(([name, value]) => redact(`${name}=${value}`).slice(0, LOGGED_CHARACTERS));
  return { keyId: caller.keyId, sandboxId: target.id, tool, details: { via, confirmed, arguments: shown } };
}
