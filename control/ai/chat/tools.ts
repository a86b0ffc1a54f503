import { setTimeout as delay } from 'node:timers/promises';
import type { ToolOutput } from '../../../protocol/chat.ts';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { startingContext } from '../../../protocol/sandboxes.ts';
import { clipMiddle } from '../../../protocol/text.ts';
import { type ToolQuestion, type ToolResult, toolArguments, toolName, toolQuestion } from '../../../protocol/tools.ts';
import { validate } from '../../../protocol/validation.ts';
import type { SandboxCall } from '../../core/sandboxes/call.ts';
import type { Caller } from '../../http/endpoint.ts';
import { isTransient } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';
import type { ModelTool } from '../models/call.ts';
import { callTool } from '../tools/call.ts';
import type { ToolCall } from '../tools/calls.ts';
import { listed } from '../tools/listing.ts';
import { listTools } from '../tools/registry.ts';

/** How long one wait for a tool or a sandbox is, and so how late a cancel may be noticed. */
const WAIT_MS = 500;

/** How long a daemon may be silent, and how long a cancelled handler may take to end. */
const PATIENCE_MS = 10_000;

/** Those that the key may use now. Each call meets the policy again. */
export async function toolsFor(platform: Platform, { tenant, role }: Caller): Promise<ModelTool[]> {
  const all = await listTools(platform, tenant);
  return all
    .filter(({ policy }) => policy.enabled && policy.roles.includes(role))
    .map(listed)
    .map(({ schema, ...tool }) => ({ ...tool, inputSchema: schema }));
}

export type WorkerCall = Omit<ToolCall, 'target' | 'deadline'> & {
  target: Omit<SandboxCall, 'deadline' | 'startDeadline'>;
};

/** Repeats `attempt` for as long as the sandbox is starting, AWS is busy, or it gives `undefined`. */
export async function persist<Result>(
  target: WorkerCall['target'],
  signal: AbortSignal,
  attempt: (target: SandboxCall, deadline: number) => Promise<Result | undefined>,
): Promise<Result> {
  const failedSince = Date.now();
  for (;;) {
    signal.throwIfAborted();
    const deadline = Date.now() + WAIT_MS;
    const claim = { ...target, failedSince, startDeadline: deadline, deadline: Date.now() + PATIENCE_MS };
    const result = await attempt(claim, deadline).catch(async (error: unknown) => {
      if (isTransient(error)) return void (await delay(WAIT_MS));
      if (!hasCode(error, 'CONTAINER_UNAVAILABLE') || !startingContext.safeParse(error.context).success) throw error;
    });
    if (result !== undefined) return result;
  }
}

/** Runs a call to its end. The signal ends its handler too. */
export async function runToEnd(platform: Platform, call: WorkerCall, signal: AbortSignal): Promise<ToolResult> {
  let running: SandboxCall | undefined;
  try {
    return await persist(call.target, signal, async (target, deadline) => {
      const result = await callTool(platform, { ...call, target, deadline });
      running = target;
      return result;
    });
  } catch (error) {
    if (!signal.aborted || !running) throw error;
    // It may have ended meanwhile, and then its result counts.
    const result = await callTool(platform, {
      ...call,
      target: running,
      deadline: Date.now() + PATIENCE_MS,
      cancel: true,
    });
    if (result) return result;
    throw error;
  }
}

/** Whatever a tool or its policy says is the model's to hear. Only a fault of ours is thrown. */
export async function useTool(
  platform: Platform,
  call: Omit<WorkerCall, 'arguments'> & { arguments: unknown },
  confirm: (question: ToolQuestion) => Promise<boolean>,
  signal: AbortSignal,
): Promise<ToolOutput> {
  try {
    const checked = {
      ...call,
      tool: validate(toolName, call.tool, "the tool's name"),
      arguments: validate(toolArguments, call.arguments, 'the arguments'),
    };
    const { output, files } = await runToEnd(platform, checked, signal).catch(async (error: unknown) => {
      if (!hasCode(error, 'CONFIRMATION_REQUIRED')) throw error;
      return runToEnd(platform, { ...checked, confirmed: await confirm(toolQuestion.parse(error.context)) }, signal);
    });
    const written = files.map(({ path, bytes }) => `Wrote ${bytes} bytes to ${path}.`).join('\n');
    return {
      failed: false,
      output: clipMiddle(output || written || '[no output]', LIMITS.chatToolOutputLength),
      files,
    };
  } catch (error) {
    if (!(error instanceof SandboxError) || error === signal.reason || error.code === 'UNAUTHORIZED') throw error;
    return { failed: true, output: clipMiddle(error.message, LIMITS.chatToolOutputLength), files: [] };
  }
}
