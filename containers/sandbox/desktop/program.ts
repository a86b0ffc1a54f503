import { SandboxError } from '../../../protocol/errors.ts';
import { SANDBOX_USER } from '../../../protocol/task.ts';
import { type Child, startProgram } from '../launcher/child.ts';
import { sinkOf } from '../launcher/output-pipe.ts';
import { endTrees } from '../launcher/trees.ts';
import { type Env, imageEnv } from '../system/environment.ts';
import { deferred, within } from '../system/time.ts';

const KEPT_CHARACTERS = 2000;
const READY_MS = 60_000;

/** One of the desktop's programs, with the end of what it has printed. */
export class XProgram {
  readonly startedAt = performance.now();
  output = '';
  exitCode: number | undefined;
  child!: Child;
  private onOutput: (() => void) | undefined;

  private constructor(readonly name: string) {}

  /** It is found in /usr/bin and has none of the sandbox's variables, so the user's set-up cannot break it. */
  static async start([name = '', ...args]: string[], variables: Env): Promise<XProgram> {
    const program = new XProgram(name);
    const sink = sinkOf((_stream, bytes) => {
      program.output = (program.output + bytes.toString()).slice(-KEPT_CHARACTERS);
      program.onOutput?.();
    });
    const childOptions = { cwd: SANDBOX_USER.home, env: { ...imageEnv, ...variables }, stdin: false };
    program.child = await startProgram({ ...childOptions, argv: [`/usr/bin/${name}`, ...args] }, sink);
    void program.child.exited.then((code) => {
      program.exitCode = code;
    });
    return program;
  }

  /** Waits for it to print `sign`, and gives that text. If it never does, it is ended. */
  async ready(sign: RegExp): Promise<string> {
    const printed = deferred<string>();
    this.onOutput = () => {
      const match = sign.exec(this.output);
      if (match) printed.resolve(match[0]);
    };
    this.onOutput();
    const outcome = await within(READY_MS, Promise.race([printed.promise, this.child.exited]));
    this.onOutput = undefined;
    if (typeof outcome === 'string') return outcome;
    throw await this.failure('DESKTOP_START_FAILED', READY_MS);
  }

  /** Waits for it to succeed, and gives its output. If it takes too long, it is ended. */
  async finished(timeoutMs: number): Promise<string> {
    if ((await within(timeoutMs, this.child.exited)) === 0) return this.output;
    throw await this.failure('DESKTOP_PROCESS_CRASHED', timeoutMs);
  }

  private async failure(code: 'DESKTOP_START_FAILED' | 'DESKTOP_PROCESS_CRASHED', ms: number): Promise<SandboxError> {
    const { name, exitCode, output } = this;
    await endTrees([this.child.tree]);
    const fate =
      exitCode === undefined ? `gave no answer in ${Math.round(ms / 1000)} s` : `ended with code ${exitCode}`;
    return new SandboxError(code, `The desktop's ${name} ${fate}. ${output}`.trim(), {
      context: { process: name, exitCode },
      suggestion: exitCode === undefined ? 'Call desktop.stop(), and then desktop.start().' : undefined,
    });
  }
}
