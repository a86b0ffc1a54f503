import { DESCRIBE, LIST } from './project.ts';

/** The stdout of a command that must succeed. */
export async function run(sandbox, command: string, cwd = '/workspace') {
  const { exitCode, stdout, stderr } = await sandbox.exec(command, { cwd });
  if (exitCode !== 0) throw new Error(`${command} ended with ${exitCode}: ${stderr}`);
  return stdout;
}

export const describeFolder = (sandbox, dir: string) => run(sandbox, DESCRIBE, dir);

export const pathsIn = async (sandbox, dir: string) => (await run(sandbox, LIST, dir)).split('\n').filter(Boolean);

/** Makes files, and the folders above them. */
export async function makeFiles(sandbox, dir: string, files: Record<string, string>) {
  const script = 'while (($#)); do mkdir -p "$(dirname "$1")" && printf %b "$2" > "$1" || exit; shift 2; done';
  const pairs = Object.entries(files).flatMap(([path, text]) => [`${dir}/${path}`, text]);
  const { exitCode, stderr } = await sandbox.exec(['bash', '-c', script, 'bash', ...pairs]);
  if (exitCode !== 0) throw new Error(stderr);
}
