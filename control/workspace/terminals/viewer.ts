import type { SandboxError } from '../../../protocol/errors.ts';
import { type ProcessInfo, processRoutes } from '../../../protocol/processes.ts';
import { DAEMON_PREFIX } from '../../../protocol/sandbox-routes.ts';
import {
  type ClientMessage,
  notATerminal,
  type ServerMessage,
  terminalControlRoutes,
} from '../../../protocol/terminals.ts';
import { DaemonUnreachable, daemonsOf, isUnavailable } from '../../core/daemons/daemons.ts';
import type { LiveTask } from '../../core/daemons/task.ts';
import { interrupted, notResponding, sandboxNotFound } from '../../core/sandboxes/errors.ts';
import { hasDaemon, type SandboxName, sandboxKey } from '../../core/sandboxes/record.ts';
import { readSandbox } from '../../core/sandboxes/store.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import type { AdmittedViewer } from './admission.ts';

/** A viewer of the serverless door. It is bound to one task, as its terminal is. */
export interface TerminalViewer {
  sandbox: SandboxName;
  task: LiveTask;
  processId: string;
  writer?: string;
}

const PATIENCE_MS = 5000;

const getProcess = { ...processRoutes.getProcess, path: DAEMON_PREFIX + processRoutes.getProcess.path };

export async function describeTerminal(platform: Platform, task: LiveTask, processId: string): Promise<ProcessInfo> {
  const info = await daemonsOf(platform).call(task, getProcess, { params: { processId } });
  if (!info.tty) throw notATerminal(processId);
  return info;
}

export async function findViewer(
  platform: Platform,
  { caller, params, query }: AdmittedViewer,
): Promise<TerminalViewer> {
  const sandbox = { tenant: caller.tenant, id: params.sandboxId };
  const record = await readSandbox(platform, sandboxKey(sandbox));
  if (!hasDaemon(record)) throw record ? interrupted(sandbox.id, record) : sandboxNotFound(sandbox.id);
  const viewer = { sandbox, task: record.task, processId: params.processId, writer: query.writer };
  await patiently(platform, viewer, true, () => describeTerminal(platform, viewer.task, viewer.processId));
  return viewer;
}

export async function readMessages(
  platform: Platform,
  viewer: TerminalViewer,
  socketId: string,
  cursor: number | undefined,
  deadline: number,
): Promise<ServerMessage[]> {
  const { task, processId, writer } = viewer;
  const input = { params: { processId }, body: { socketId, cursor, writer } };
  const read = (): Promise<{ messages: ServerMessage[] }> =>
    daemonsOf(platform).call(task, terminalControlRoutes.readTerminal, input, deadline);
  return (await patiently(platform, viewer, true, read)).messages;
}

export async function writeMessage(platform: Platform, viewer: TerminalViewer, body: ClientMessage): Promise<void> {
  const input = { params: { processId: viewer.processId }, body };
  await patiently(platform, viewer, body.seq !== undefined, () =>
    daemonsOf(platform).call(viewer.task, terminalControlRoutes.writeTerminal, input),
  );
}

/** Why a daemon did not answer. If the table does not know yet, the viewer's next ticket finds out from ECS. */
export async function explainSilence(
  platform: Platform,
  { sandbox, task }: Pick<TerminalViewer, 'sandbox' | 'task'>,
  cause: Error,
): Promise<SandboxError> {
  const record = await readSandbox(platform, sandboxKey(sandbox));
  const holdsTask = hasDaemon(record) && record.task.launchId === task.launchId;
  return holdsTask ? notResponding(sandbox.id, cause) : interrupted(sandbox.id, record);
}

/** Outlasts a daemon's short silence. A call that it may have taken is made again only if that is `harmless`. */
async function patiently<Result>(
  platform: Platform,
  viewer: TerminalViewer,
  harmless: boolean,
  call: () => Promise<Result>,
): Promise<Result> {
  let silentSince: number | undefined;
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!isUnavailable(error)) throw error;
      silentSince ??= Date.now();
      const cause = await explainSilence(platform, viewer, error);
      const mayRepeat = harmless || (error instanceof DaemonUnreachable && !error.sent);
      if (!mayRepeat || !cause.context.retryable || Date.now() > silentSince + PATIENCE_MS) throw cause;
      await pause(silentSince, silentSince + PATIENCE_MS);
    }
  }
}
