import { SandboxError } from '../../../protocol/errors.ts';
import type { StartingContext } from '../../../protocol/sandboxes.ts';
import type { SandboxRecord } from './record.ts';

export function sandboxNotFound(id: string): SandboxError {
  return new SandboxError('SANDBOX_NOT_FOUND', `There is no sandbox "${id}".`, {
    context: { sandboxId: id },
    suggestion: 'A sandbox is created by its first command or file call.',
  });
}

/** The call's task has ended. `record` is what the sandbox is now, if it still is. */
export function interrupted(id: string, record: SandboxRecord | undefined): SandboxError {
  const stop = record?.status.phase === 'stopping' ? record.status : record?.lastStop;
  const [reason, cause] =
    !record || record.status.phase === 'destroying' || !stop
      ? ['destroyed', 'was destroyed']
      : stop.reason === 'idle' || stop.reason === 'requested'
        ? ['sleeping', 'was put to sleep']
        : [stop.reason, `lost its task (${stop.detail})`];
  return new SandboxError('OPERATION_INTERRUPTED', `The sandbox "${id}" ${cause} before the call finished.`, {
    context: { sandboxId: id, reason, admitted: true, retryable: false },
    suggestion: 'The work may have been done in part. The next call starts the sandbox again, from its last save.',
  });
}

function startPhase({ status, task }: SandboxRecord): StartingContext['phase'] {
  if (status.phase === 'starting') return task?.address ? 'restoring' : task?.arn ? 'provisioning' : 'launching';
  if (status.phase === 'forking') return 'copying';
  return status.phase === 'saving' ? 'saving' : status.phase === 'stopping' ? 'stopping' : 'launching';
}

export function stillStarting(id: string, record: SandboxRecord | undefined): SandboxError {
  const context: StartingContext = {
    reason: 'starting',
    retryable: true,
    retryAfterMs: 0,
    phase: record ? startPhase(record) : 'launching',
    elapsedMs: record ? Math.max(0, Date.now() - record.changedAt) : 0,
  };
  return new SandboxError('CONTAINER_UNAVAILABLE', `The sandbox "${id}" is starting (${context.phase}).`, {
    context,
    suggestion: 'Send the request again: it was not run.',
  });
}

export function startFailed(record: SandboxRecord): SandboxError {
  return new SandboxError('CONTAINER_UNAVAILABLE', `The sandbox "${record.sk}" could not start: ${record.error}`, {
    context: { sandboxId: record.sk, reason: 'start_failed', retryable: false },
    suggestion: 'Its saved files are untouched, and the next call tries again.',
  });
}

export function notResponding(id: string, cause: Error): SandboxError {
  return new SandboxError('SERVICE_NOT_RESPONDING', `The sandbox "${id}" is not responding: ${cause.message}.`, {
    context: { sandboxId: id, retryable: true },
    suggestion: 'Send the request again with the same request id, so that it is not run twice.',
    cause,
  });
}
