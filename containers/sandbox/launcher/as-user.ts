import type { ChildProcess, StdioOptions } from 'node:child_process';
import { join } from 'node:path';
import { SANDBOX_USER } from '../../../protocol/task.ts';
import { type Env, imageEnv } from '../system/environment.ts';
import { startedAsRoot } from '../system/user.ts';
import { newTree, type ProcessTree } from './trees.ts';

export interface UserCommand {
  file: string;
  args: string[];
  env: Env;
  /** Set its `pid` after the start, and clear that at the exit. */
  tree: ProcessTree;
}

/**
 * What to hand to something that forks inside the daemon, such as node-pty. A plain child of the daemon would
 * be root again. The program keeps the child's pid, and exits with 127 if it cannot be found.
 */
export function asUser(argv: string[], env: Env): UserCommand {
  const tree = newTree();
  const wrapped = ['/usr/bin/perl', join(__dirname, 'launcher/wrapper.pl'), String(tree.tag), argv[0] ?? '', ...argv];
  const setUser = startedAsRoot ? ['/usr/bin/setpriv', `--reuid=${SANDBOX_USER.uid}`, '--'] : [];
  const [file, ...args] = [...setUser, ...wrapped] as [string, ...string[]];
  const disguised = Object.fromEntries(Object.entries(env).map(([name, value]) => [`_${name}`, value]));
  return { file, args, env: disguised, tree };
}

export interface HelperOptions {
  /** The root folder by default. */
  cwd?: string;
  /** The image's variables by default. */
  env?: Env;
  /** Pipes by default. */
  stdio?: StdioOptions;
}

/** Starts a program whose streams the daemon handles itself, such as tar or git. `endTrees` ends it. */
export function startHelper(argv: string[], options: HelperOptions = {}): { child: ChildProcess; tree: ProcessTree } {
  const { file, args, env, tree } = asUser(argv, options.env ?? imageEnv);
  const { spawn } = process.getBuiltinModule('node:child_process');
  const child = spawn(file, args, { cwd: options.cwd ?? '/', env, stdio: options.stdio, detached: true });
  tree.pid = child.pid;
  child.once('exit', () => Object.assign(tree, { pid: undefined }));
  return { child, tree };
}
