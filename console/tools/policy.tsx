import { type ReactNode, useState } from 'react';
import { formatBytes, MiB } from '../../protocol/limits.ts';
import type { ToolPolicyChanges } from '../../protocol/tools.ts';
import type { ToolInfo, ToolPolicy } from '../../sdk/index.ts';
import { refresh } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { describeRoles, RoleChoices } from '../keys/roles.tsx';
import { Checkbox, optionsOf, Select, TextField } from '../ui/fields.tsx';
import { Form } from '../ui/form.tsx';
import { formatNumber } from '../ui/format.ts';
import { NumberField, parseNumber } from '../ui/number-field.tsx';
import { Facts } from '../ui/page.tsx';
import { toast } from '../ui/toast.tsx';

export const RISKS: Record<ToolPolicy['risk'], string> = {
  low: 'Low',
  medium: 'Medium',
  high: 'High',
  critical: 'Critical',
};

const linesOf = (text: string): string[] =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

type Typed = Record<'allowedPaths' | 'restrictedPaths' | 'formats' | 'maxFileBytes' | 'callsPerHour', string>;

/** Only what was edited is sent, so the rest of a policy follows its defaults and other admins' changes. */
export function PolicyForm({ tool: { name, policy } }: { tool: ToolInfo }): ReactNode {
  const client = useClient();
  const [chosen, setChosen] = useState<ToolPolicyChanges>({});
  const [typed, setTyped] = useState<Partial<Typed>>({});
  const { risk, confirmation, roles } = { ...policy, ...chosen };
  const stored: Typed = {
    allowedPaths: policy.allowedPaths.join('\n'),
    restrictedPaths: policy.restrictedPaths.join('\n'),
    formats: policy.formats?.join(', ') ?? '',
    maxFileBytes: String(Number((policy.maxFileBytes / MiB).toFixed(6))),
    callsPerHour: String(policy.callsPerHour),
  };
  const field = (key: keyof Typed): { value: string; onChange(text: string): void } => ({
    value: typed[key] ?? stored[key],
    onChange: (text) => setTyped({ ...typed, [key]: text }),
  });
  const choose = (changes: ToolPolicyChanges): void => setChosen({ ...chosen, ...changes });

  async function save(): Promise<void> {
    const read = <Value,>(key: keyof Typed, parse: (text: string) => Value): Value | undefined =>
      typed[key] === undefined ? undefined : parse(typed[key]);
    await client.tools.setPolicy(name, {
      ...chosen,
      allowedPaths: read('allowedPaths', linesOf),
      restrictedPaths: read('restrictedPaths', linesOf),
      formats: read('formats', (text) => text.toLowerCase().match(/[^\s,;*.][^\s,;]*/g)),
      maxFileBytes: read('maxFileBytes', (text) => Math.round(parseNumber(text) * MiB)),
      callsPerHour: read('callsPerHour', parseNumber),
    });
    await refresh(['tools']);
    setChosen({});
    setTyped({});
    toast('The policy is saved.');
  }

  return (
    <div className="settings">
      <Form submitLabel="Save policy" onSubmit={save}>
        <div className="fields">
          <Select
            label="Risk"
            value={risk}
            options={optionsOf(RISKS)}
            onChange={(risk) => choose({ risk, confirmation: confirmation || risk === 'high' || risk === 'critical' })}
          />
          <NumberField whole label="Calls an hour" hint="For the whole tenant." {...field('callsPerHour')} />
        </div>
        <Checkbox
          label="Ask before each call"
          hint="It runs only once the caller has confirmed it."
          checked={confirmation}
          onChange={(confirmation) => choose({ confirmation })}
        />
        <RoleChoices value={roles} onChange={(roles) => choose({ roles })} />
        <div className="fields">
          <TextField
            mono
            rows={3}
            label="Allowed paths"
            hint="Absolute, one on each line."
            {...field('allowedPaths')}
          />
          <TextField
            mono
            rows={3}
            label="Restricted paths"
            hint="These outrank the allowed ones."
            {...field('restrictedPaths')}
          />
        </div>
        <div className="fields">
          <TextField
            label="File endings"
            placeholder={policy.formats?.length === 0 && !('formats' in typed) ? 'None' : 'Any'}
            hint="Such as csv, xlsx."
            {...field('formats')}
          />
          <NumberField label="Largest file, in MiB" hint="Read or written." {...field('maxFileBytes')} />
        </div>
      </Form>
    </div>
  );
}

export function PolicyFacts({ tool: { policy } }: { tool: ToolInfo }): ReactNode {
  return (
    <Facts
      items={{
        Risk: RISKS[policy.risk],
        'Asks first': policy.confirmation ? 'Yes' : 'No',
        Who: describeRoles(policy.roles),
        'Calls an hour': formatNumber(policy.callsPerHour),
        'Allowed paths': policy.allowedPaths.join(', ') || 'None',
        'Restricted paths': policy.restrictedPaths.join(', '),
        'File endings': policy.formats ? policy.formats.join(', ') || 'None' : 'Any',
        'Largest file': formatBytes(policy.maxFileBytes),
      }}
    />
  );
}
