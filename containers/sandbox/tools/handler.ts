import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { envValues } from '../../../protocol/common.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, KiB, LIMITS } from '../../../protocol/limits.ts';
import { WORKSPACE } from '../../../protocol/task.ts';
import type { ToolOrder } from '../../../protocol/tools.ts';
import { validate } from '../../../protocol/validation.ts';
import { BASH, startProgram } from '../launcher/child.ts';
import { sinkOf } from '../launcher/output-pipe.ts';
import { endTrees } from '../launcher/trees.ts';
import { type Env, imageEnv } from '../system/environment.ts';
import { deferred } from '../system/time.ts';

const RUNTIMES = {
  shell: { program: BASH, file: 'handler.sh' },
  python: { program: 'python3', file: 'handler.py' },
  javascript: { program: process.execPath, file: 'handler.js' },
};

/** More than is shown, so that no secret is cut in two before it is hidden. */
const STDERR_KEPT_BYTES = 256 * KiB;
const STDERR_SHOWN_CHARACTERS = 2000;

function commandOf({ handler }: ToolOrder, folder: string): string[] {
  if ('shipped' in handler)
    return [process.execPath, join(__dirname, `tools/shipped/${handler.shipped.replace('_', '-')}.mjs`)];
  const { program, file } = RUNTIMES[handler.language];
  writeFileSync(join(folder, file), handler.source);
  return [program, join(folder, file)];
}

/** Bash cannot read JSON, so a shell handler also gets each argument as a variable. */
function argumentVariables({ handler, arguments: args }: ToolOrder): Env {
  if (!('language' in handler) || handler.language !== 'shell') return {};
  const entries = Object.entries(args)
    .filter(([name]) => /^\w+$/.test(name))
    .map(([name, value]) => [`ARG_${name}`, typeof value === 'string' ? value : JSON.stringify(value)]);
  return validate(envValues, Object.fromEntries(entries), 'the arguments');
}

/** Gives what the handler printed, after `reword` and without its secrets. Nothing that it started outlives it. */
export async function runHandler(
  order: ToolOrder,
  folder: string,
  reword: (text: string) => string,
  signal: AbortSignal,
): Promise<string> {
  const { tool, timeoutMs } = order;
  const failure = (fault: string, context: object): SandboxError =>
    new SandboxError('TOOL_FAILED', `The tool ${tool} ${fault}`, { context: { tool, ...context } });
  const secrets = Object.values(order.env).sort((one, other) => other.length - one.length);
  const shown = (bytes: Buffer): string =>
    secrets.reduce((text, secret) => (secret ? text.replaceAll(secret, '***') : text), reword(bytes.toString()));

  const cutShort = deferred<Error>();
  const stdout: Buffer[] = [];
  let printed = 0;
  let stderr = Buffer.alloc(0);
  const sink = sinkOf((stream, bytes) => {
    if (stream === 'stderr') stderr = Buffer.concat([stderr, bytes]).subarray(-STDERR_KEPT_BYTES);
    else printed += bytes.length;
    if (printed > LIMITS.toolOutputBytes) {
      const fault = `printed more than the limit of ${formatBytes(LIMITS.toolOutputBytes)}.`;
      cutShort.resolve(failure(fault, { reason: 'output' }));
    } else if (stream === 'stdout') {
      stdout.push(Buffer.from(bytes));
    }
  });

  // Not the sandbox's variables: any key may set those, and some make a runtime load other code.
  const env = { ...imageEnv, ...argumentVariables(order), ...order.env };
  const child = await startProgram({ argv: commandOf(order, folder), cwd: WORKSPACE, env, stdin: true }, sink);
  const timer = setTimeout(
    () => cutShort.resolve(failure(`did not end within its ${timeoutMs} ms.`, { reason: 'timeout' })),
    timeoutMs,
  );
  if (signal.aborted) cutShort.resolve(signal.reason);
  signal.addEventListener('abort', () => cutShort.resolve(signal.reason));
  // A handler need not read its input.
  child.input?.write(JSON.stringify(order.arguments)).catch(() => {});
  child.input?.end();

  const end = await Promise.race([cutShort.promise, child.exited]).finally(() => clearTimeout(timer));
  await endTrees([child.tree]);
  if (typeof end !== 'number') throw end;
  if (end === 0) return shown(Buffer.concat(stdout));
  const complaint = shown(stderr).trim().slice(-STDERR_SHOWN_CHARACTERS);
  throw failure(complaint ? `failed: ${complaint}` : `ended with code ${end}.`, { reason: 'exit', exitCode: end });
}
