import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import type { ToolCall } from '../tools/calls.ts';
import type { LiveConversation } from './record.ts';

/** A worker that has shown no sign of life for this long counts as lost. */
export const LEASE_MS = 20_000;
export const RENEW_MS = 5000;

export interface ReplyWork {
  type: 'reply';
  conversation: LiveConversation;
  /** The revision of the model settings when the message came. It spares the worker a read before it asks the model. */
  modelsRevision?: string;
}

/** What outlasts a request. It is the event of the chat function, which Lambda may deliver twice. */
export type Work =
  | ReplyWork
  | { type: 'tool'; call: ToolCall }
  | { type: 'socket-message'; connectionId: string; messageId: string; body: string };

/** A long-lived process, which does the work itself. */
type Host = (work: Work) => void;

const hosting = (): { host?: Host } => ({});

export function hostWork(platform: Platform, host: Host): void {
  platform.remember(hosting).host = host;
}

export function isHost(platform: Platform): boolean {
  return platform.remember(hosting).host !== undefined;
}

export async function startWork(platform: Platform, work: Work): Promise<void> {
  const { host } = platform.remember(hosting);
  if (host) return host(work);
  await platform.invoke(platform.settings.chatFunctionName, work);
}

export function workerLost(cause = 'was lost'): SandboxError {
  return new SandboxError('CHAT_INTERRUPTED', `The worker that was asking the model ${cause} before the end.`, {
    suggestion: 'Nothing is repeated by itself, and a tool that had begun may have run. Ask again.',
  });
}
