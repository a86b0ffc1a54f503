import { useQuery } from '@tanstack/react-query';
import { ArrowDown, ArrowUp, X } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import type { ModelSettingsChanges } from '../../protocol/models.ts';
import type { ModelSettings } from '../../sdk/index.ts';
import { useClient } from '../app/session.ts';
import { Badge } from '../ui/badge.tsx';
import { IconButton } from '../ui/button.tsx';
import { optionsOf, Segments, Select } from '../ui/fields.tsx';
import { Form } from '../ui/form.tsx';
import { NumberField, parseNumber } from '../ui/number-field.tsx';
import { Card } from '../ui/page.tsx';
import { ErrorNotice } from '../ui/states.tsx';
import { toast } from '../ui/toast.tsx';
import { providerTitle } from './names.ts';
import { useConfigure } from './settings.ts';

const WAITS = {
  firstTokenTimeoutMs: { label: 'First token', hint: 'How long a model has to begin.' },
  stallTimeoutMs: { label: 'Silence', hint: 'The longest pause after that.' },
  cooldownMs: { label: 'Cooldown', hint: 'How long a failing provider is passed over.' },
};
type Wait = keyof typeof WAITS;

const MODES = optionsOf({ automatic: 'Automatic', ordered: 'In this order' });

export function Routing({ settings }: { settings: ModelSettings }): ReactNode {
  const client = useClient();
  const configure = useConfigure();
  const [changes, setChanges] = useState<Pick<ModelSettingsChanges, 'defaultModel' | 'fallback'>>({});
  const [typed, setTyped] = useState<Partial<Record<Wait, string>>>({});
  const { defaultModel, fallback } = { ...settings, ...changes };
  const { data, error } = useQuery({
    queryKey: ['models', 'usable'],
    queryFn: () => client.models.list({ includeUnavailable: false }),
  });
  const models = data?.models.map(({ id }) => id) ?? [];
  const providers = [...new Set(data?.models.map(({ provider }) => provider))];
  const setFallback = (fallback: string[] | null): void => setChanges({ ...changes, fallback });

  async function save(): Promise<void> {
    const waits = Object.entries(typed).map(([name, text]) => [name, Math.round(parseNumber(text) * 1000)]);
    await configure({ ...changes, ...Object.fromEntries(waits) });
    setChanges({});
    setTyped({});
    toast('The routing is saved.');
  }

  return (
    <div className="settings">
      <Form submitLabel="Save routing" onSubmit={save}>
        {error && <ErrorNotice error={error} />}
        <div className="grid">
          <Card title="Default model" description="For a call that names none.">
            <Select
              hideLabel
              label="Default model"
              hint="Only the models of providers that are set up are offered."
              value={defaultModel ?? ''}
              onChange={(model) => setChanges({ ...changes, defaultModel: model || null })}
              options={[...new Set(['', ...models, defaultModel ?? ''])].map((value) => ({
                value,
                label: value || 'The first that can be used',
              }))}
            />
          </Card>
          <Card
            title="Fallback"
            description="Who answers when a model fails."
            actions={
              <Segments
                label="Fallback"
                options={MODES}
                value={fallback ? 'ordered' : 'automatic'}
                onChange={(mode) => setFallback(mode === 'ordered' ? (settings.fallback ?? []) : null)}
              />
            }
          >
            {fallback ? (
              <Order order={fallback} choices={[...providers, ...models]} onChange={setFallback} />
            ) : (
              <p className="muted small">
                Each cloud provider that has a key stands in, with its model that is nearest in price.
              </p>
            )}
          </Card>
        </div>
        <Card title="Timeouts" description="In seconds.">
          <div className="fields">
            {(Object.keys(WAITS) as Wait[]).map((name) => (
              <NumberField
                key={name}
                {...WAITS[name]}
                min={0.1}
                max={600}
                value={typed[name] ?? String(settings[name] / 1000)}
                onChange={(text) => setTyped({ ...typed, [name]: text })}
              />
            ))}
          </div>
        </Card>
      </Form>
    </div>
  );
}

function Order({
  order,
  choices,
  onChange,
}: {
  order: string[];
  choices: string[];
  onChange(order: string[]): void;
}): ReactNode {
  const without = (index: number): string[] => order.toSpliced(index, 1);
  const left = choices.filter((choice) => !order.includes(choice));
  return (
    <div className="stack tight">
      {order.length === 0 && <p className="muted small">With none listed, a failure is not made up for.</p>}
      {order.map((entry, index) => {
        const title = providerTitle(entry);
        const moveTo = (place: number): void => onChange(without(index).toSpliced(place, 0, entry));
        return (
          <div key={entry} className="row">
            <Badge>{index + 1}</Badge>
            <span className="grow truncate strong">{title}</span>
            <IconButton
              compact
              label={`Try ${title} earlier`}
              icon={ArrowUp}
              isDisabled={index === 0}
              onPress={() => moveTo(index - 1)}
            />
            <IconButton
              compact
              label={`Try ${title} later`}
              icon={ArrowDown}
              isDisabled={index === order.length - 1}
              onPress={() => moveTo(index + 1)}
            />
            <IconButton compact label={`Remove ${title}`} icon={X} onPress={() => onChange(without(index))} />
          </div>
        );
      })}
      <Select
        hideLabel
        label="Add to the order"
        value=""
        onChange={(entry) => onChange([...order, entry])}
        options={['', ...left].map((value) => ({ value, label: providerTitle(value) || 'Add a provider or a model…' }))}
      />
    </div>
  );
}
