import type { Env } from '../system/environment.ts';
import { InputPipe } from './input-pipe.ts';
import { type OutputSink, Outputs } from './output-pipe.ts';
import { spawn } from './spawner.ts';
import { newTree, type ProcessTree } from './trees.ts';

export const BASH = '/bin/bash';

/** Something of the user's that runs. */
export interface Child {
  pid: number;
  tree: ProcessTree;
  /** Undefined if its stdin is /dev/null. */
  input: Pick<InputPipe, 'write' | 'end'> | undefined;
  /** The exit code, once the sink has all its output. */
  exited: Promise<number>;
  /** Hands the sink all that it has written so far. */
  flush?(): void;
}

export interface ChildOptions {
  cwd: string;
  env: Env;
  /** Whether it gets a pipe for stdin. */
  stdin: boolean;
}

export interface Program extends ChildOptions {
  /** What runs, if that is not `argv[0]`. */
  program?: string;
  argv: string[];
  /** A FIFO for it to read as descriptor 3. */
  script?: string;
}

/** Starts a program as the user. One that cannot be found says so on stderr, and exits with 127. */
export async function startProgram(options: Program, sink: OutputSink): Promise<Child> {
  const { argv, program = argv[0] ?? '', cwd, script = '' } = options;
  const outputs = await Outputs.open();
  outputs.sendTo(sink);
  const tree = newTree();
  let input: InputPipe | undefined;
  const finish = (): Promise<void> => {
    tree.pid = undefined;
    input?.close();
    return outputs.finish();
  };
  try {
    input = options.stdin ? await InputPipe.open() : undefined;
    const { pid, exited } = await spawn({
      program,
      argv,
      cwd,
      env: options.env,
      tag: tree.tag,
      files: [input?.path ?? '/dev/null', outputs.stdout.path, outputs.stderr.path, script],
    });
    tree.pid = pid;
    input?.handOver();
    return { pid, tree, input, flush: () => outputs.flush(), exited: exited.then((code) => finish().then(() => code)) };
  } catch (error) {
    void finish();
    throw error;
  }
}
