import { useQuery } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { navigate } from 'wouter/use-browser-location';
import { sandboxId } from '../../protocol/sandboxes.ts';
import { CPU_SIZES, taskSize } from '../../protocol/task-size.ts';
import { getSandbox, type Sandbox } from '../../sdk/index.ts';
import { refresh } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { FormDialog } from '../ui/dialog.tsx';
import { optionsOf, Select, TextField } from '../ui/fields.tsx';
import { formatMoney } from '../ui/format.ts';
import { toast } from '../ui/toast.tsx';
import { formatSize, hourlyCost, useDeployment } from './cost.ts';
import { SANDBOXES, wake } from './lifecycle.ts';

const SLEEP_AFTER = { '5m': '5 minutes', '10m': '10 minutes', '1h': '1 hour', '8h': '8 hours' };

function NameField(props: { value: string; onChange(id: string): void; taken?: readonly string[] }): ReactNode {
  function faultOf(text: string): string | undefined {
    const issue = sandboxId.safeParse(text.trim()).error?.issues[0];
    if (issue) return `The name ${issue.message}.`;
    return props.taken?.includes(text.trim()) ? 'There is a sandbox with this name already.' : undefined;
  }
  return (
    <TextField
      label="Name"
      hint="Your code reaches it by this id."
      value={props.value}
      onChange={props.onChange}
      onFocus={({ target }) => target instanceof HTMLInputElement && target.select()}
      validate={faultOf}
      autoFocus
      mono
    />
  );
}

export function CreateDialog({ taken, onClose }: { taken: readonly string[]; onClose(): void }): ReactNode {
  const client = useClient();
  const deployment = useDeployment();
  const { data: templates = [] } = useQuery({
    queryKey: ['template-choices'],
    queryFn: () => Array.fromAsync(client.templates.all()),
  });
  const [name, setName] = useState(() => `sandbox-${Math.random().toString(36).slice(2, 6)}`);
  const [template, setTemplate] = useState('');
  const [image, setImage] = useState('');
  const [cpu, setCpu] = useState('');
  const [sleepAfter, setSleepAfter] = useState('10m');

  async function create(): Promise<void> {
    const size = cpu ? { cpu: Number(cpu) } : undefined;
    const sandbox = getSandbox(client, name.trim(), {
      template: template || undefined,
      image: image || undefined,
      size,
    });
    // A setting makes the record at once, so that a bad choice is refused here. The start may take a minute.
    await sandbox.setSleepAfter(sleepAfter);
    wake(sandbox);
    navigate(`/sandboxes/${sandbox.id}`);
  }

  const inherited = { value: '', label: template ? 'As in the template' : 'Default' };
  const sizes = CPU_SIZES.map((each) => ({ value: String(each), label: formatSize(taskSize({ cpu: each })) }));
  const size = cpu ? taskSize({ cpu: Number(cpu) }) : template ? undefined : deployment?.size;
  const published = templates.filter(({ current }) => current !== null);
  return (
    <FormDialog title="New sandbox" submitLabel="Create" onSubmit={create} onClose={onClose}>
      <NameField value={name} onChange={setName} taken={taken} />
      <Select
        label="Template"
        value={template}
        onChange={setTemplate}
        options={[
          { value: '', label: 'None: an empty workspace' },
          ...published.map(({ name, current }) => ({ value: name, label: `${name} (${current})` })),
        ]}
      />
      {deployment && deployment.images.length > 1 && (
        <Select
          label="Image"
          value={image}
          onChange={setImage}
          options={[inherited, ...deployment.images.slice(template ? 0 : 1).map((value) => ({ value, label: value }))]}
        />
      )}
      <Select
        label="Size"
        value={cpu}
        onChange={setCpu}
        options={[inherited, ...sizes]}
        hint={
          size &&
          deployment &&
          `${formatSize(size)}: about ${formatMoney(hourlyCost(size, deployment))} an hour while awake.`
        }
      />
      <Select
        label="Sleep when idle for"
        value={sleepAfter}
        onChange={setSleepAfter}
        options={optionsOf(SLEEP_AFTER)}
      />
    </FormDialog>
  );
}

export function ForkDialog({ sandbox, onClose }: { sandbox: Sandbox; onClose(): void }): ReactNode {
  const [name, setName] = useState(`${sandbox.id.slice(0, 58)}-fork`);
  async function fork(): Promise<void> {
    const { id } = await sandbox.fork(name.trim());
    void refresh(SANDBOXES);
    toast(`Forked ${sandbox.id} into ${id}`);
    navigate(`/sandboxes/${id}`);
  }
  return (
    <FormDialog
      title={`Fork ${sandbox.id}`}
      description="The new sandbox gets the files, variables and settings as they are now, and starts asleep."
      submitLabel="Fork"
      onSubmit={fork}
      onClose={onClose}
    >
      <NameField value={name} onChange={setName} />
    </FormDialog>
  );
}
