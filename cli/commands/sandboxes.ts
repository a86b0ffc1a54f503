import { Option } from 'commander';
import { formatBytes } from '../../protocol/limits.ts';
import { sandboxState } from '../../protocol/sandboxes.ts';
import { ignoring } from '../../sdk/errors.ts';
import type { SandboxState } from '../../sdk/index.ts';
import { collect } from '../../sdk/transport/paging.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define } from '../define.ts';
import { parseRemote } from '../location.ts';
import { printable, relativeTime, table } from '../output.ts';

interface ListFlags {
  state?: SandboxState;
  label?: string;
}

interface RemoveFlags {
  recursive?: boolean;
  force?: boolean;
}

export function addSandboxCommands(program: CliCommand): void {
  define(program, 'ls [id:path]', 'List sandboxes, or a folder in one', [
    'sandgate ls',
    'sandgate ls --state running --label team=web',
    'sandgate ls demo:/workspace',
  ])
    .addOption(new Option('--state <state>', 'only sandboxes in this state').choices(sandboxState.options))
    .option('--label <name[=value]>', 'only sandboxes with this label')
    .runs(list);

  define(program, 'rm <id[:path]...>', 'Destroy sandboxes with their files, or delete paths in them', [
    'sandgate rm demo',
    'sandgate rm -r demo:node_modules',
  ])
    .option('-r, --recursive', 'delete a folder with all that it holds')
    .option('-f, --force', 'accept a sandbox or a path that does not exist')
    .runs(remove);

  define(program, 'sleep <id>', "Save a sandbox's files and stop it; its next use wakes it", [
    'sandgate sleep demo',
  ]).runs(async (context, id: string) => {
    context.status.show(`Saving ${id}`);
    await context.report(await context.sandbox(id).sleep(), `${id} is asleep.`);
  });

  define(program, 'fork <id> <new-id>', 'Make a new sandbox with the files that one has now', [
    'sandgate fork demo experiment',
  ]).runs(async (context, id: string, newId: string) => {
    context.status.show(`Copying ${id}`);
    const fork = await context.sandbox(id).fork(newId);
    await context.report(await fork.info(), `Forked ${id} into ${newId}.`);
  });
}

async function list(context: Context, place: string | undefined, { state, label }: ListFlags): Promise<void> {
  if (place !== undefined) {
    if (state ?? label) throw new Error('--state and --label choose sandboxes, so they cannot go with a folder.');
    return listFolder(context, place);
  }
  const sandboxes = await collect(context.client.sandboxes.all({ state, label }));
  const rows = sandboxes.map(({ id, state, createdAt, labels }) => [
    id,
    state,
    relativeTime(createdAt),
    Object.entries(labels)
      .map((pair) => pair.join('='))
      .join(', '),
  ]);
  await context.report(sandboxes, table(['ID', 'STATE', 'CREATED', 'LABELS'], rows));
}

async function listFolder(context: Context, place: string): Promise<void> {
  const { sandboxId, path } = parseRemote(place) ?? { sandboxId: place, path: '/workspace' };
  const { files } = await (await context.existingSandbox(sandboxId)).listFiles(path, { includeHidden: true });
  const rows = files.map(({ mode, size, modifiedAt, name, type }) => [
    mode,
    type === 'file' ? formatBytes(size) : undefined,
    relativeTime(modifiedAt),
    name + (type === 'directory' ? '/' : type === 'symlink' ? '@' : ''),
  ]);
  await context.report(files, table(['MODE', 'SIZE', 'MODIFIED', 'NAME'], rows));
}

async function remove(context: Context, places: string[], { recursive, force }: RemoveFlags): Promise<void> {
  // Every name is checked first, so that a slip in one removes nothing.
  const removals: (() => Promise<unknown>)[] = [];
  for (const place of places) {
    if (place.endsWith(':'))
      throw new Error(`"${place}" names no path. Add one, or drop the colon to destroy the sandbox.`);
    const remote = parseRemote(place);
    const sandbox = await context
      .existingSandbox(remote?.sandboxId ?? place)
      .catch(force ? ignoring('SANDBOX_NOT_FOUND') : undefined);
    if (sandbox) removals.push(() => (remote ? sandbox.rm(remote.path, { recursive, force }) : sandbox.destroy()));
  }
  for (const removal of removals) await removal();
  await context.report({ removed: places }, places.map((place) => `Removed ${printable(place)}.`).join('\n'));
}
