import { formatBytes } from '../../protocol/limits.ts';
import type { Context } from '../context.ts';
import { copyIn } from '../copy/copy-in.ts';
import { copyOut } from '../copy/copy-out.ts';
import type { Copied } from '../copy/job.ts';
import { type CliCommand, define } from '../define.ts';
import { interruption } from '../interrupt.ts';
import { parseRemote } from '../location.ts';
import { note, printable } from '../output.ts';

export function addCp(program: CliCommand): void {
  define(program, 'cp <source> <target>', 'Copy a file or a folder into or out of a sandbox; its side is ID:PATH', [
    'sandgate cp ./project demo:/workspace    # makes /workspace/project',
    'sandgate cp ./project/. demo:/workspace  # copies what the folder holds',
    'sandgate cp demo:project/report.pdf .',
    'sandgate cp demo:data.csv - | head       # "-" is stdout, or stdin',
  ]).runs(copy);
}

async function copy(context: Context, source: string, target: string): Promise<void> {
  const [from, to] = [parseRemote(source), parseRemote(target)];
  const job = { signal: interruption(), onProgress: context.status.progress };
  let copied: Copied;
  if (to && !from) copied = await copyIn({ ...job, sandbox: context.sandbox(to.sandboxId) }, source, to.path);
  else if (from && !to) {
    copied = await copyOut({ ...job, sandbox: await context.existingSandbox(from.sandboxId) }, from.path, target);
  } else
    throw new Error(
      'Exactly one of the two paths must be in a sandbox, as ID:PATH. Write a local name with a colon as ./NAME.',
    );

  context.status.clear();
  for (const path of copied.skipped) note(`Skipped ${path}, which is not a file, a folder or a link.`);
  if (target === '-') return;
  const { files, bytes, path } = copied;
  const place = printable(to ? `${to.sandboxId}:${path}` : path);
  await context.report(copied, `Copied ${files} ${files === 1 ? 'file' : 'files'} (${formatBytes(bytes)}) to ${place}`);
}
