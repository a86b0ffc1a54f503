import type { ExecRequest } from '../../../protocol/commands.ts';
import type { Signal } from '../../../protocol/common.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import { startProgram } from '../launcher/child.ts';
import { startShell } from '../launcher/shells.ts';
import { Ledger } from '../log/ledger.ts';
import { launchContext, workingDirectory } from '../sessions/context.ts';
import { useSession } from '../sessions/registry.ts';
import type { Session } from '../sessions/session.ts';
import { Command } from './command.ts';

function aborted(): SandboxError {
  return new SandboxError('COMMAND_EXECUTION_ERROR', 'Command was aborted', { context: { aborted: true } });
}

const commands = new Ledger<Command>((id, fate) => {
  if (fate === 'aborted') return aborted();
  const message = fate ? `Command ${id} has run, and its output is no longer kept.` : `No command has id ${id}.`;
  return new SandboxError('COMMAND_NOT_FOUND', message, { context: { commandId: id } });
});

export function findCommand(id: string): Command {
  return commands.find(id);
}

export function knowsCommand(id: string): boolean {
  return commands.knows(id);
}

/** The id must be new. */
export function startCommand(id: string, request: ExecRequest, capped: boolean): Command {
  return request.sessionId === undefined
    ? startAlone(id, request, capped)
    : startInSession(id, request, capped, useSession(request.sessionId));
}

function admit(id: string, capped: boolean): Command {
  const command = new Command(id, capped, commands.retain);
  commands.add(command);
  return command;
}

function startInSession(id: string, request: ExecRequest, capped: boolean, session: Session): Command {
  // The commands ahead of it may yet make the folder, or change what a relative path means.
  if (request.cwd !== undefined && !session.busy) workingDirectory(request.cwd, request.sessionId);
  const command = admit(id, capped);
  session.enqueue(command, request);
  return command;
}

function startAlone(id: string, request: ExecRequest, capped: boolean): Command {
  const childOptions = { ...launchContext(request), stdin: Boolean(request.stdin || request.interactive) };
  const command = admit(id, capped);
  void command.run(request, request.timeout ?? DEFAULTS.commandTimeoutMs, (sink) =>
    request.argv
      ? startProgram({ ...childOptions, argv: request.argv }, sink)
      : startShell(request.command ?? '', childOptions, sink, () => command.stopReason !== undefined),
  );
  return command;
}

export async function abortCommand(id: string, signal?: Signal): Promise<void> {
  await commands.findToAbort(id)?.stop(aborted(), signal);
}
