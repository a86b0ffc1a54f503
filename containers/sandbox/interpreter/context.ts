import { applyEnv, type EnvChanges } from '../../../protocol/common.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { ContextInfo, ContextRequest } from '../../../protocol/interpreter.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import { takingTurns } from '../../../protocol/turns.ts';
import { asSandboxError } from '../server/replies.ts';
import { launchContext } from '../sessions/context.ts';
import { sessions } from '../sessions/registry.ts';
import { type Env, sandboxEnv } from '../system/environment.ts';
import { checkDirectory } from '../system/file-errors.ts';
import { now, within } from '../system/time.ts';
import type { Cell } from './cell.ts';
import { Kernel } from './kernel.ts';
import { startFailure } from './runtimes.ts';

/** Runs cells in order on one kernel, and starts another when that has died. */
export class CodeContext {
  readonly info: ContextInfo;
  private kernel: Kernel | undefined;
  /** The variables that the kernel has been given. */
  private env: Env = {};
  private wanted: { base: Env; env: Env } | undefined;
  private count = 0;
  /** The kernel has run cells, and no cell has told of its death. */
  private hasState = false;
  private deletion: SandboxError | undefined;
  private readonly inTurn = takingTurns();
  private readonly cells = new Set<Cell>();

  constructor(
    id: string,
    private readonly options: ContextRequest,
  ) {
    const { language = 'python', sessionId } = options;
    const { cwd } = launchContext({ cwd: options.cwd, sessionId });
    this.info = { id, language, cwd, sessionId, createdAt: now(), lastUsed: now() };
  }

  start(): Promise<unknown> {
    return this.inTurn(() => this.startKernel());
  }

  enqueue(cell: Cell): void {
    this.cells.add(cell);
    this.inTurn(() => this.run(cell))
      .catch((error) => cell.fail(asSandboxError(error, cell.id)))
      .finally(() => this.cells.delete(cell));
  }

  async delete(reason: SandboxError): Promise<void> {
    this.deletion = reason;
    for (const cell of this.cells) cell.fail(reason);
    await this.kernel?.kill();
  }

  private async run(cell: Cell): Promise<void> {
    if (!cell.request) return;
    const alive = this.kernel?.ended === false ? this.kernel : undefined;
    const kernel = alive ?? (await this.startKernel());
    if (!cell.request) return;

    const wanted = this.wantedEnv();
    const { code, envVars: cellEnv = {} } = cell.request;
    const request = { code, count: ++this.count, env: changesBetween(this.env, wanted), cellEnv };
    this.env = wanted;
    this.info.lastUsed = now();
    await cell.run(kernel, request, this.hasState && !alive);
    this.hasState = !kernel.ended;
  }

  private async startKernel(): Promise<Kernel> {
    const { language, cwd } = this.info;
    const { timeout = DEFAULTS.contextStartMs } = this.options;
    this.env = this.wantedEnv();
    const kernel = await Kernel.start(language, checkDirectory(cwd), this.env);
    this.kernel = kernel;
    const start = this.deletion ? undefined : await within(timeout, kernel.ready);
    if (start === 'ready') return kernel;
    this.kernel = undefined;
    await kernel.kill();
    if (this.deletion) throw this.deletion;
    if (start !== undefined) throw startFailure(language, start, kernel.stderr);
    throw new SandboxError('INTERPRETER_NOT_READY', `The ${language} context did not start within ${timeout} ms.`, {
      context: { language, timeout },
      suggestion: 'Try again, or give createCodeContext a longer timeout.',
    });
  }

  private wantedEnv(): Env {
    const session = sessions.get(this.info.sessionId ?? '');
    const base = session?.state.env() ?? sandboxEnv();
    if (this.wanted?.base !== base) this.wanted = { base, env: applyEnv(base, this.options.envVars) };
    return this.wanted.env;
  }
}

function changesBetween(before: Env, after: Env): EnvChanges {
  if (before === after) return {};
  const names = Object.keys({ ...before, ...after }).filter((name) => before[name] !== after[name]);
  return Object.fromEntries(names.map((name) => [name, after[name] ?? null]));
}
