import { formatBytes } from '../../protocol/limits.ts';
import { collect } from '../../sdk/transport/paging.ts';
import type { Context } from '../context.ts';
import { saveFile } from '../copy/local-files.ts';
import { type CliCommand, define, group, repeated, seconds } from '../define.ts';
import { interruption } from '../interrupt.ts';
import { relativeTime, table } from '../output.ts';

interface CreateFlags {
  name?: string;
  ttl?: number;
  gitignore?: boolean;
  exclude?: string[];
}

export function addBackup(program: CliCommand): void {
  const backup = group(program, 'backup', 'Back up folders, and restore them in any sandbox');

  define(backup, 'create <id> [dir]', "Back up a folder (default: /workspace), and print the backup's id", [
    'sandgate backup create demo',
    "sandgate backup create demo /workspace/app --ttl 7d --gitignore --exclude '*.log'",
  ])
    .option('--name <name>', 'a name to know it by')
    .option('--ttl <time>', 'how long it is kept (default: 3d)', seconds)
    .option('--gitignore', 'leave out what .gitignore files name')
    .option('--exclude <glob>', 'leave out what matches; may be repeated', repeated)
    .runs(create);

  define(backup, 'restore <id> <backup> [dir]', 'Make a folder exactly what a backup holds, removing all else in it', [
    'sandgate backup restore demo BACKUP-ID',
    'sandgate backup restore other BACKUP-ID /workspace/copy',
  ]).runs(restore);

  define(backup, 'ls [id]', 'List backups, or those of one sandbox', ['sandgate backup ls']).alias('list').runs(list);

  define(backup, 'download <backup> [file]', 'Save a backup as a .tar.zst file; "-" is stdout', [
    'sandgate backup download BACKUP-ID',
    'sandgate backup download BACKUP-ID - | tar --zstd -t',
  ]).runs(download);

  define(backup, 'rm <backup...>', 'Delete backups', ['sandgate backup rm BACKUP-ID']).runs(
    async (context, ids: string[]) => {
      for (const id of ids) await context.client.backups.delete(id);
      await context.report({ removed: ids }, ids.map((id) => `Removed ${id}.`).join('\n'));
    },
  );
}

async function create(context: Context, id: string, dir = '/workspace', flags: CreateFlags = {}): Promise<void> {
  const { name, ttl, gitignore, exclude: excludes } = flags;
  const sandbox = await context.existingSandbox(id);
  const backup = await sandbox.createBackup({
    dir,
    name,
    ttl,
    gitignore,
    excludes,
    onProgress: context.status.progress,
  });
  await context.report(backup, backup.id);
}

async function restore(context: Context, id: string, backupId: string, dir: string | undefined): Promise<void> {
  const result = await context
    .sandbox(id)
    .restoreBackup({ id: backupId, dir }, { onProgress: context.status.progress });
  await context.report(result, `Restored ${id}:${result.dir}.`);
}

async function list(context: Context, sandboxId: string | undefined): Promise<void> {
  const backups = await collect(context.client.backups.all({ sandboxId }));
  const rows = backups.map(({ id, sandboxId, dir, bytes, createdAt, expiresAt, name }) => [
    id,
    `${sandboxId}:${dir}`,
    formatBytes(bytes),
    relativeTime(createdAt),
    relativeTime(expiresAt),
    name,
  ]);
  await context.report(backups, table(['ID', 'FROM', 'SIZE', 'CREATED', 'EXPIRES', 'NAME'], rows));
}

async function download(context: Context, id: string, file = `${id}.tar.zst`): Promise<void> {
  const options = { onProgress: context.status.progress, signal: interruption() };
  const bytes = await saveFile(file, await context.client.backups.download(id, options));
  if (file !== '-') await context.report({ id, file, bytes }, `Saved ${formatBytes(bytes)} to ${file}.`);
}
