import { SandboxError } from '../../../protocol/errors.ts';
import type { ToolInfo, ToolQuestion } from '../../../protocol/tools.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { isForAgents } from './listing.ts';

const HOUR_MS = 3_600_000;

function refusal(tool: string, reason: string, fault: string, context: object = {}): SandboxError {
  return new SandboxError('TOOL_REFUSED', `The tool ${tool} ${fault}.`, {
    context: { tool, reason, ...context },
    suggestion: reason === 'denied' ? undefined : `An admin changes that with \`sandgate tools policy ${tool}\`.`,
  });
}

export function checkAccess({ name, policy }: ToolInfo, { role }: Caller): void {
  if (!policy.enabled) throw refusal(name, 'disabled', 'is disabled');
  if (!policy.roles.includes(role)) throw refusal(name, 'role', `is not for keys with the role ${role}`);
}

export function checkAgentAccess(tool: ToolInfo): void {
  if (isForAgents(tool)) return;
  throw new SandboxError('TOOL_REFUSED', `The tool ${tool.name} is not for coding agents, which have their own.`, {
    context: { tool: tool.name, reason: 'agent' },
  });
}

/** A denial holds even if the policy has stopped asking since. */
export function checkConfirmation({ name, purpose, policy }: ToolInfo, confirmed: boolean | undefined): void {
  if (confirmed === false) throw refusal(name, 'denied', 'was not run, because its confirmation was denied');
  if (confirmed || !policy.confirmation) return;
  throw new SandboxError('CONFIRMATION_REQUIRED', `The tool ${name} needs a confirmation.`, {
    context: { tool: name, purpose, risk: policy.risk } satisfies ToolQuestion,
    suggestion: 'Send the call again with "confirmed": true, or give the SDK the option `confirm`.',
  });
}

/** Counts a call against the tool's rate. Gives the function that takes it back. */
export async function countCall(
  { table }: Platform,
  tenant: string,
  { name, policy }: ToolInfo,
): Promise<() => Promise<unknown>> {
  const key = { pk: `tool-rate#${tenant}`, sk: name };
  const hour = Math.floor(Date.now() / HOUR_MS);
  const takeBack = (): Promise<unknown> => table.count(key, hour, -1);
  const limit = policy.callsPerHour;
  if ((await table.count(key, hour, 1)) <= limit) return takeBack;
  await takeBack();
  const retryAfterMs = (hour + 1) * HOUR_MS - Date.now();
  throw refusal(name, 'rate', `has had its ${limit} calls for this hour`, { limit, retryAfterMs });
}
