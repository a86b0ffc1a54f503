import { LockKeyhole, Pencil, Plus, Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import type { Client, SecretInfo } from '../../sdk/index.ts';
import { useClient } from '../app/session.ts';
import { Button } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { Checkbox, TextField } from '../ui/fields.tsx';
import { EmptyCard, Notice } from '../ui/states.tsx';
import { type Column, menuColumn, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { refreshModels, useSecrets } from './settings.ts';

export function askToDelete(client: Client, name: string): void {
  confirm({
    title: `Delete ${name}?`,
    description: 'Its value cannot be got back. Models, agents and tools that need it fail until it is set again.',
    action: 'Delete',
    run: () => client.secrets.delete(name).then(refreshModels),
  });
}

/** With an empty `name`, it asks for one. */
export function SecretDialog({ name: given, onClose }: { name: string; onClose(): void }): ReactNode {
  const client = useClient();
  const [typedName, setName] = useState(given);
  const [value, setValue] = useState('');
  const [asIs, setAsIs] = useState(false);
  const name = typedName.trim();
  const replaces = useSecrets().data?.some((secret) => secret.name === name);
  async function save(): Promise<void> {
    // People paste the whole line of an env file.
    const [, named, , bare] = /^(?:export\s+)?(\w+)=(["']?)(.*)\2$/.exec(value.trim()) ?? [];
    await client.secrets.set(name, asIs ? value : named === name && bare ? bare : value.trim());
    void refreshModels();
  }
  return (
    <FormDialog title={given || 'New secret'} submitLabel="Save" onSubmit={save} onClose={onClose}>
      {!given && (
        <TextField
          label="Name"
          placeholder="GITHUB_TOKEN"
          mono
          isRequired
          autoFocus
          value={typedName}
          onChange={setName}
        />
      )}
      <TextField
        label="Value"
        {...(asIs ? { rows: 6 } : { type: 'password' })}
        mono
        isRequired
        autoFocus={given !== ''}
        value={value}
        onChange={setValue}
      />
      <Checkbox
        label="It has several lines"
        hint="It is then visible as you type, and stored exactly."
        checked={asIs}
        onChange={setAsIs}
      />
      {replaces && <Notice tone="warning">This replaces the value that is stored.</Notice>}
    </FormDialog>
  );
}

export function Secrets(): ReactNode {
  const client = useClient();
  const [editing, setEditing] = useState<string>();
  const columns: Column<SecretInfo>[] = [
    { header: 'Name', cell: ({ name }) => <div className="mono strong truncate">{name}</div> },
    { header: 'Updated', width: 110, align: 'end', cell: ({ updatedAt }) => <Time at={updatedAt} /> },
    menuColumn(
      ({ name }) => name,
      ({ name }) => [
        { label: 'Replace', icon: Pencil, onAction: () => setEditing(name) },
        { label: 'Delete', icon: Trash2, danger: true, onAction: () => askToDelete(client, name) },
      ],
    ),
  ];
  const empty = <EmptyCard icon={LockKeyhole} title="No secrets yet" code="sandgate secrets set ANTHROPIC_API_KEY" />;
  return (
    <>
      <div className="row">
        <p className="muted grow">For providers, agents and tools. None is put in a sandbox’s environment.</p>
        <Button variant="primary" icon={Plus} onPress={() => setEditing('')}>
          New secret
        </Button>
      </div>
      <QueryTable query={useSecrets()} empty={empty} label="Secrets" columns={columns} rowKey="name" />
      {editing !== undefined && <SecretDialog name={editing} onClose={() => setEditing(undefined)} />}
    </>
  );
}
