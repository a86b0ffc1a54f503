import { useQuery } from '@tanstack/react-query';
import { Archive, ArchiveRestore, Download, Plus, Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { formatBytes } from '../../protocol/limits.ts';
import { WORKSPACE } from '../../protocol/task.ts';
import type { BackupInfo, Sandbox } from '../../sdk/index.ts';
import { LIVE_MS, refresh, useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { Button } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { download } from '../ui/download.ts';
import { Checkbox, optionsOf, Segments, Select, TextField } from '../ui/fields.tsx';
import { formatDateTime } from '../ui/format.ts';
import { EmptyState } from '../ui/states.tsx';
import { type Column, menuColumn, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { toast } from '../ui/toast.tsx';
import type { TabProps } from './tab-props.ts';

const BACKUPS = ['backups'];
const DAYS = [1, 3, 7, 30, 365].map((days) => ({ value: String(days), label: days === 1 ? '1 day' : `${days} days` }));

const SCOPES = optionsOf({ own: 'This sandbox', all: 'All sandboxes' });

const SAMPLE = `const backup = await sandbox.createBackup({ dir: '/workspace' });
await sandbox.restoreBackup(backup);`;

const nameOf = ({ name, createdAt }: BackupInfo): string => name || formatDateTime(createdAt);

export function Backups({ sandbox }: TabProps): ReactNode {
  const { backups } = useClient();
  const [scope, setScope] = useUrlState('from', 'own');
  const [creating, setCreating] = useState(false);
  const sandboxId = scope === 'own' ? sandbox.id : undefined;
  const query = useQuery({
    queryKey: [...BACKUPS, sandboxId],
    queryFn: async () =>
      (await Array.fromAsync(backups.all({ sandboxId }))).sort((a, b) => b.createdAt.localeCompare(a.createdAt)),
    refetchInterval: 5 * LIVE_MS,
  });
  const save = useAction(async (backup: BackupInfo) =>
    download(`${backup.name || backup.id}.tar.zst`, await backups.download(backup)),
  );

  function restore(backup: BackupInfo): void {
    confirm({
      title: `Restore ${nameOf(backup)}?`,
      description: `${backup.dir} in ${sandbox.id} becomes exactly what the backup holds. Whatever else is in it is deleted.`,
      action: 'Restore',
      run: () => sandbox.restoreBackup(backup).then(() => toast(`Restored ${backup.dir}`)),
    });
  }

  function remove(backup: BackupInfo): void {
    confirm({
      title: `Delete ${nameOf(backup)}?`,
      description: 'The backup is deleted for good.',
      action: 'Delete',
      run: () => backups.delete(backup).then(() => refresh(BACKUPS)),
    });
  }

  const columns: Column<BackupInfo>[] = [
    { header: 'Name', cell: (backup) => <div className="strong truncate">{nameOf(backup)}</div> },
    {
      header: 'Folder',
      wideOnly: true,
      cell: (backup) => (
        <div className="mono truncate">{sandboxId ? backup.dir : `${backup.sandboxId}:${backup.dir}`}</div>
      ),
    },
    { header: 'Size', width: 96, align: 'end', wideOnly: true, cell: ({ bytes }) => formatBytes(bytes) },
    { header: 'Made', width: 104, cell: ({ createdAt }) => <Time at={createdAt} /> },
    { header: 'Expires', width: 104, wideOnly: true, cell: ({ expiresAt }) => <Time at={expiresAt} /> },
    menuColumn(nameOf, (backup) => [
      { label: 'Restore', icon: ArchiveRestore, onAction: () => restore(backup) },
      { label: 'Download', icon: Download, onAction: () => save.mutate(backup) },
      { label: 'Delete', icon: Trash2, danger: true, onAction: () => remove(backup) },
    ]),
  ];
  const empty = (
    <EmptyState icon={Archive} title="No backups" code={SAMPLE}>
      A backup holds a folder as it is now. It outlives its sandbox, and restores into any other.
    </EmptyState>
  );
  return (
    <>
      <div className="row wrap">
        <Segments label="Backups of" value={scope} onChange={setScope} options={SCOPES} />
        <span className="grow" />
        <Button variant="primary" icon={Plus} onPress={() => setCreating(true)}>
          New backup
        </Button>
      </div>
      <QueryTable query={query} empty={empty} label="Backups" columns={columns} rowKey="id" />
      {creating && <BackupDialog sandbox={sandbox} onClose={() => setCreating(false)} />}
    </>
  );
}

function BackupDialog({ sandbox, onClose }: { sandbox: Sandbox; onClose(): void }): ReactNode {
  const [name, setName] = useState('');
  const [dir, setDir] = useState(WORKSPACE);
  const [days, setDays] = useState('3');
  const [gitignore, setGitignore] = useState(false);
  async function create(): Promise<void> {
    await sandbox.createBackup({
      dir: dir.trim(),
      name: name.trim() || undefined,
      ttl: Number(days) * 86_400,
      gitignore,
    });
    await refresh(BACKUPS);
  }
  return (
    <FormDialog
      title="New backup"
      description="A sleeping sandbox wakes for this."
      submitLabel="Back up"
      onSubmit={create}
      onClose={onClose}
    >
      <TextField label="Name" hint="Optional." value={name} onChange={setName} autoFocus />
      <TextField label="Folder" value={dir} onChange={setDir} isRequired mono />
      <Select label="Keep for" value={days} onChange={setDays} options={DAYS} />
      <Checkbox label="Leave out what .gitignore names" checked={gitignore} onChange={setGitignore} />
    </FormDialog>
  );
}
