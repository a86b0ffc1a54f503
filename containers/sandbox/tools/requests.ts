import { randomUUID } from 'node:crypto';
import { type ErrorBody, SandboxError } from '../../../protocol/errors.ts';
import {
  type ListedTool,
  type ToolAnswer,
  type ToolArguments,
  type ToolQuestion,
  type ToolRequest,
  type ToolResult,
  toolQuestion,
} from '../../../protocol/tools.ts';
import { outbox } from '../outbox/outbox.ts';
import { Notifier } from '../system/time.ts';
import { findRun, giveUp } from './runs.ts';

/** An agent session, as its tools see it. The control plane calls `followOutbox` as it starts the agent or a turn. */
export interface ToolContext {
  /** The key that started the turn, as the control plane named it. Undefined between turns. */
  keyId(): string | undefined;
  /** Asks the session's client. The signal aborts when the agent gives the call up. */
  confirm(question: ToolQuestion & { arguments: ToolArguments }, signal: AbortSignal): Promise<boolean>;
}

interface PendingRequest {
  request: ToolRequest;
  claimed: boolean;
  answer?: ToolAnswer;
  news: Notifier;
}

/** After this, the job that took a request is taken for dead. */
const REPOST_MS = 15_000;

/** Two sweeps, each of which answers what no follower has. */
const MAX_POSTS = 9;

export const toolContexts = new Set<ToolContext>();
const waiting = new Map<string, PendingRequest>();

export function hasLiveTurns(): boolean {
  return waiting.size > 0 || [...toolContexts].some((context) => context.keyId() !== undefined);
}

export function claimRequest(callId: string): ToolRequest | undefined {
  const found = waiting.get(callId);
  if (!found || found.claimed) return undefined;
  found.claimed = true;
  return found.request;
}

export function answerRequest(callId: string, answer: ToolAnswer): void {
  const found = waiting.get(callId);
  if (found) found.answer = answer;
  found?.news.announce();
}

async function ask(callId: string, request: ToolRequest, signal: AbortSignal): Promise<ToolAnswer> {
  const entry: PendingRequest = { request, claimed: false, news: new Notifier() };
  waiting.set(callId, entry);
  try {
    for (let posts = 0; posts < MAX_POSTS; posts++) {
      signal.throwIfAborted();
      entry.claimed = false;
      outbox.post({ kind: 'tool-request', callId });
      await entry.news.next(REPOST_MS, signal);
      if (entry.answer) return entry.answer;
    }
    throw new SandboxError('SERVICE_NOT_RESPONDING', 'The control plane did not answer the request for a tool.');
  } finally {
    waiting.delete(callId);
  }
}

function errorOf({ code, message, context, suggestion }: ErrorBody): SandboxError {
  return new SandboxError(code, message, { context, suggestion });
}

export async function listForAgent(signal: AbortSignal): Promise<ListedTool[]> {
  const answer = await ask(randomUUID(), { type: 'list' }, signal);
  if (answer.type === 'refused') throw errorOf(answer.error);
  return answer.type === 'tools' ? answer.tools : [];
}

export async function callForAgent(
  context: ToolContext,
  call: { tool: string; arguments: ToolArguments },
  signal: AbortSignal,
): Promise<ToolResult> {
  const keyId = context.keyId();
  if (keyId === undefined) throw new SandboxError('TOOL_REFUSED', 'An agent may call a tool only during a turn.');
  const callId = randomUUID();
  // The handler begins before the answer comes.
  signal.addEventListener('abort', () => giveUp(callId));
  const request = { type: 'call' as const, keyId, ...call };
  let answer = await ask(callId, request, signal);
  if (answer.type === 'refused' && answer.error.code === 'CONFIRMATION_REQUIRED') {
    const question = { ...toolQuestion.parse(answer.error.context), arguments: call.arguments };
    answer = await ask(callId, { ...request, confirmed: await context.confirm(question, signal) }, signal);
  }
  if (answer.type === 'refused') throw errorOf(answer.error);

  const outcome = await findRun(callId).outcome;
  if (outcome.status === 'failed') throw errorOf(outcome.error);
  return outcome.result;
}
