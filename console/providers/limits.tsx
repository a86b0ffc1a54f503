import { Gauge, Pencil, Plus, Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { role } from '../../protocol/keys.ts';
import { type ModelLimit, modelSettings } from '../../protocol/models.ts';
import { validate } from '../../protocol/validation.ts';
import type { ModelSettings } from '../../sdk/index.ts';
import { describeRoles, RoleChoices } from '../keys/roles.tsx';
import { Button } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { TextField } from '../ui/fields.tsx';
import { formatNumber } from '../ui/format.ts';
import { NumberField, optionalNumber } from '../ui/number-field.tsx';
import { EmptyCard } from '../ui/states.tsx';
import { type Column, menuColumn, Table } from '../ui/table.tsx';
import { useConfigure } from './settings.ts';

type Limit = ModelLimit & { pattern: string };

const SAMPLE = `await client.models.configure({
  limits: { '*opus*': { roles: ['admin'], requestsPerMinute: 20 } },
});`;

export function Limits({ settings }: { settings: ModelSettings }): ReactNode {
  const configure = useConfigure();
  const [editing, setEditing] = useState<Limit>();
  const rows = Object.entries(settings.limits).map(([pattern, limit]) => ({ ...limit, pattern }));
  const remove = (pattern: string): void =>
    confirm({
      title: `Remove the limit on ${pattern}?`,
      description: 'Its models are then open to every key, unless another limit matches them.',
      action: 'Remove',
      run: () => configure({ limits: { [pattern]: null } }),
    });
  const columns: Column<Limit>[] = [
    { header: 'Models', cell: ({ pattern }) => <div className="mono strong truncate">{pattern}</div> },
    { header: 'Who', width: 120, cell: ({ roles }) => describeRoles(roles) },
    {
      header: 'Requests a minute',
      width: 150,
      align: 'end',
      wideOnly: true,
      cell: ({ requestsPerMinute: rate }) => (rate ? formatNumber(rate) : 'Any'),
    },
    menuColumn(
      ({ pattern }) => pattern,
      (limit) => [
        { label: 'Edit', icon: Pencil, onAction: () => setEditing(limit) },
        { label: 'Remove', icon: Trash2, danger: true, onAction: () => remove(limit.pattern) },
      ],
    ),
  ];
  return (
    <>
      <div className="row">
        <p className="muted grow">Every limit that matches a model applies to it.</p>
        <Button variant="primary" icon={Plus} onPress={() => setEditing({ pattern: '' })}>
          New limit
        </Button>
      </div>
      {rows.length > 0 ? (
        <Table label="Limits" columns={columns} rows={rows} rowKey="pattern" />
      ) : (
        <EmptyCard icon={Gauge} title="No limits yet" code={SAMPLE}>
          Keep dear models to admins, or cap how often they are called.
        </EmptyCard>
      )}
      {editing && <LimitDialog limit={editing} settings={settings} onClose={() => setEditing(undefined)} />}
    </>
  );
}

function LimitDialog({
  limit,
  settings,
  onClose,
}: {
  limit: Limit;
  settings: ModelSettings;
  onClose(): void;
}): ReactNode {
  const configure = useConfigure();
  const [typed, setTyped] = useState(limit.pattern);
  const [roles, setRoles] = useState(limit.roles ?? role.options);
  const [rate, setRate] = useState(String(limit.requestsPerMinute ?? ''));
  async function save(): Promise<void> {
    const pattern = validate(modelSettings.shape.limits.keyType, typed.trim(), 'Models');
    if (pattern !== limit.pattern && Object.hasOwn(settings.limits, pattern))
      throw new Error(`There is already a limit on ${pattern}.`);
    const renamed = limit.pattern && { [limit.pattern]: null };
    await configure({ limits: { ...renamed, [pattern]: { roles, requestsPerMinute: optionalNumber(rate) } } });
  }
  return (
    <FormDialog
      title={limit.pattern ? 'Edit the limit' : 'New limit'}
      submitLabel="Save"
      onSubmit={save}
      onClose={onClose}
    >
      <TextField
        label="Models"
        placeholder="*opus*"
        hint="A model’s id, in which * stands for any text."
        mono
        isRequired
        autoFocus
        value={typed}
        onChange={setTyped}
      />
      <RoleChoices value={roles} onChange={setRoles} />
      <NumberField
        optional
        whole
        label="Requests a minute"
        placeholder="Any"
        hint="For the whole tenant, over all models that match."
        value={rate}
        onChange={setRate}
      />
    </FormDialog>
  );
}
