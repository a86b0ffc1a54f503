import { commandRoutes } from '../../../../protocol/commands.ts';
import { SandboxError } from '../../../../protocol/errors.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import type { PipelineRequest } from '../../../../protocol/runs.ts';
import { WORKSPACE } from '../../../../protocol/task.ts';
import type { PublicApi } from '../../../core/daemons/public-api.ts';
import type { LiveSandbox } from '../../../core/sandboxes/record.ts';
import type { Platform } from '../../../platform/platform.ts';
import type { Pipeline, PipelineRun } from '../record.ts';

/** In the sandbox, for what is on its way in or out. */
export const SCRATCH = '/tmp/sandgate-run';

/** What one move of a pipeline works with. */
export interface MoveContext {
  platform: Platform;
  run: PipelineRun;
  request: PipelineRequest;
  sandbox: LiveSandbox;
  api: PublicApi;
  /** Until when to wait for news. */
  deadline: number;
}

export type Move = Partial<Omit<PipelineRun, 'pipeline'>> & { pipeline: Partial<Pipeline> };

/** Records a move, unless another job has moved the run on since it was read. Either way it gives the run as it now is. */
export function advance({ table }: Platform, seen: PipelineRun, move: Move): Promise<PipelineRun> {
  const position = ({ pipeline }: PipelineRun): string => JSON.stringify({ ...pipeline, cancelled: undefined });
  return table.update(seen, (run) =>
    position(run) === position(seen)
      ? { ...move, movedAt: Date.now(), pipeline: { ...run.pipeline, ...move.pipeline } }
      : undefined,
  );
}

/**
 * Runs a script of ours in the workspace, once for its `id`, and gives its output; `undefined` while it runs.
 * Users' text reaches it only as arguments.
 */
export async function runScript(
  { api, deadline }: MoveContext,
  id: string,
  script: string,
  args: string[] = [],
): Promise<string | undefined> {
  const argv = ['bash', '-c', `set -euo pipefail; shopt -s globstar nullglob dotglob; IFS=\n${script}`, id, ...args];
  const reply = await api.call(commandRoutes.exec, { body: { id, argv, cwd: WORKSPACE }, deadline });
  if (reply?.exitCode === 0) return reply.stdout;
  if (!reply) return undefined;
  // The reply holds only the first page of output, so the end of a script that has filled it would never show.
  const flooded = Buffer.byteLength(JSON.stringify(reply)) > LIMITS.replyBytes / 2;
  if (reply.exitCode === undefined && !reply.error && !flooded) return undefined;
  throw new SandboxError(
    'COMMAND_EXECUTION_ERROR',
    `${id} failed: ${reply.error?.error ?? (reply.stderr.trim().slice(-1000) || 'it printed too much, or was killed.')}`,
  );
}

/** Prints the files that the globs in its arguments match or hold, each once and ended by a NUL. */
export const FIND_FILES = `for glob in "$@"; do for path in ./$glob; do [ ! -e "$path" ] || find -H "$path" -xtype f -print0; done; done | sed -zE 's#/(\\.?/)+#/#g' | LC_ALL=C sort -zu`;
