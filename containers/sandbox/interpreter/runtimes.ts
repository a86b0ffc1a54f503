import { statSync } from 'node:fs';
import { join } from 'node:path';
import { SandboxError } from '../../../protocol/errors.ts';
import type { Language } from '../../../protocol/interpreter.ts';
import { attempt } from '../system/attempt.ts';
import type { Env } from '../system/environment.ts';

/** A version manager's `python3` starts slowly, and does not see Debian's packages. */
const PYTHON = '/usr/bin/python3';
const NOT_FOUND = 127;

export function kernelCommand(language: Language, env: Env, replyPath: string): string[] {
  const folder = join(__dirname, 'interpreter');
  if (language === 'python') return [PYTHON, '-u', join(folder, 'python/kernel.py'), replyPath];
  // Ending a callback by force leaves Node's stack of async ids unbalanced, which it would take for corruption.
  return [findNode(env), '--no-force-async-hooks-checks', join(folder, 'javascript/kernel.cjs'), replyPath, language];
}

/** The one that a command would run, so that native packages which it installed can be loaded. */
function findNode({ PATH = '' }: Env): string {
  const isProgram = (path: string): boolean => attempt(() => statSync(path).isFile()) ?? false;
  const candidates = PATH.split(':').map((folder) => join(folder, 'node'));
  return candidates.find((path) => path.startsWith('/') && isProgram(path)) ?? process.execPath;
}

/** Why a kernel ended before it was ready, from its exit code and the end of its stderr. */
export function startFailure(language: Language, exitCode: number, stderr: string): SandboxError {
  if (language === 'python' && (exitCode === NOT_FOUND || stderr.includes("No module named 'IPython'"))) {
    const command = 'sudo apt-get install python3-ipython';
    const message = `Python cells need the Debian package python3-ipython. Install it on the host or in the image: ${command}`;
    return new SandboxError('PYTHON_NOT_AVAILABLE', message, { context: { package: 'python3-ipython', command } });
  }
  const message = `The ${language} context ended with code ${exitCode} as it started. ${stderr}`.trim();
  return new SandboxError(language === 'python' ? 'PYTHON_NOT_AVAILABLE' : 'JAVASCRIPT_NOT_AVAILABLE', message, {
    context: { language, exitCode },
  });
}
