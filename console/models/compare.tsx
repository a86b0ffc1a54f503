import { Check, Columns3, X } from 'lucide-react';
import type { ReactNode } from 'react';
import { formatDuration } from '../../protocol/durations.ts';
import type { ModelCapability } from '../../protocol/models.ts';
import type { ModelInfo } from '../../sdk/index.ts';
import { Button, IconButton } from '../ui/button.tsx';
import { Select } from '../ui/fields.tsx';
import { formatCompact, formatMoney } from '../ui/format.ts';
import { EmptyState } from '../ui/states.tsx';
import { MOST_COMPARED, type ViewProps } from './browse.tsx';
import { CAPABILITIES, isLocked } from './catalogue.ts';
import { Health } from './health.tsx';

const FIGURES: [string, (model: ModelInfo) => number | null, (value: number) => string, typeof Math.min][] = [
  ['Input, per million', ({ pricing }) => pricing.inputCost, formatMoney, Math.min],
  ['Cached input', ({ pricing }) => pricing.cachedInputCost, formatMoney, Math.min],
  ['Output, per million', ({ pricing }) => pricing.outputCost, formatMoney, Math.min],
  ['Context window', ({ limits }) => limits.contextWindow, formatCompact, Math.max],
  ['Longest reply', ({ limits }) => limits.maxOutput, formatCompact, Math.max],
  ['Time to first token', ({ performance }) => performance.latency, formatDuration, Math.min],
];

export function Compare({ models, current, compared, onCompare, onChoose }: ViewProps): ReactNode {
  const chosen = compared.flatMap((id) => models.filter((model) => model.id === id));
  const addable = models
    .filter(({ id }) => !compared.includes(id))
    .map(({ id, name, provider }) => ({ value: id, label: `${name} (${provider})` }));
  const row = (label: string, cell: (model: ModelInfo) => ReactNode): ReactNode => (
    <tr key={label}>
      <th scope="row">{label}</th>
      {chosen.map((model) => (
        <td key={model.id}>{cell(model)}</td>
      ))}
    </tr>
  );
  const figures = FIGURES.map(([label, figureOf, format, bestOf]) => {
    const known = chosen.flatMap((model) => figureOf(model) ?? []);
    const best = new Set(known).size > 1 ? bestOf(...known) : undefined;
    return row(label, (model) => {
      const value = figureOf(model);
      return value === null ? '–' : value === best ? <strong className="best">{format(value)}</strong> : format(value);
    });
  });
  return (
    <div className="picker-view">
      {chosen.length < MOST_COMPARED && (
        <Select
          hideLabel
          label="Add a model"
          value=""
          onChange={onCompare}
          options={[{ value: '', label: 'Add a model…' }, ...addable]}
        />
      )}
      <div className="picker-scroll">
        {chosen.length === 0 ? (
          <EmptyState icon={Columns3} title="Nothing to compare yet">
            Add up to {MOST_COMPARED} models to see them side by side.
          </EmptyState>
        ) : (
          <table className="comparison" aria-label="Comparison">
            <thead>
              <tr>
                <td />
                {chosen.map(({ id, name }) => (
                  <th key={id} scope="col">
                    <div className="row">
                      {name}
                      <IconButton compact label={`Remove ${name}`} icon={X} onPress={() => onCompare(id)} />
                    </div>
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {row('Provider', ({ provider }) => provider)}
              {row('Health', (model) => (
                <Health {...model} />
              ))}
              {figures}
              {Object.entries(CAPABILITIES).map(([name, label]) =>
                row(label, ({ capabilities }) =>
                  capabilities.includes(name as ModelCapability) ? <Check role="img" aria-label="Yes" /> : '–',
                ),
              )}
              {row('Choose', (model) => (
                <Button compact isDisabled={isLocked(model) || model.id === current} onPress={() => onChoose(model)}>
                  {model.id === current ? 'Current' : 'Use this model'}
                </Button>
              ))}
            </tbody>
          </table>
        )}
      </div>
    </div>
  );
}
