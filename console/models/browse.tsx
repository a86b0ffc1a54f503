import { Columns3, SearchX, Star } from 'lucide-react';
import { type KeyboardEvent, type ReactNode, useEffect, useRef } from 'react';
import { type ModelCapability, modelCategory } from '../../protocol/models.ts';
import type { ModelInfo } from '../../sdk/index.ts';
import { useStore } from '../app/store.ts';
import { useUrlState } from '../app/url-state.ts';
import { Badge } from '../ui/badge.tsx';
import { IconButton } from '../ui/button.tsx';
import { Checkbox, optionsOf, SearchField, Select } from '../ui/fields.tsx';
import { formatCompact } from '../ui/format.ts';
import { EmptyState } from '../ui/states.tsx';
import { CAPABILITIES, favourites, formatPrice, isLocked, recent, toggled } from './catalogue.ts';
import { Health } from './health.tsx';

export const MOST_COMPARED = 4;

export interface ViewProps {
  models: ModelInfo[];
  current: string | undefined;
  compared: string[];
  onCompare(id: string): void;
  onChoose(model: ModelInfo): void;
}

const CATEGORIES = ['', ...modelCategory.options].map((value) => ({
  value,
  label: value.replace(/^./, (first) => first.toUpperCase()) || 'Any category',
}));

export function Browse(props: ViewProps): ReactNode {
  const { models, onChoose } = props;
  const root = useRef<HTMLDivElement>(null);
  const [search, setSearch] = useUrlState('q', '');
  const [provider, setProvider] = useUrlState('provider', '');
  const [category, setCategory] = useUrlState('category', '');
  const [capability, setCapability] = useUrlState('can', '');
  const [locked, setLocked] = useUrlState('locked', '');
  const starred = useStore(favourites);
  const used = useStore(recent);
  useEffect(() => root.current?.querySelector('input')?.focus(), []);

  const words = search.toLowerCase().split(/\s+/);
  const found = models.filter(
    (model) =>
      words.every((word) => `${model.id} ${model.name} ${model.description ?? ''}`.toLowerCase().includes(word)) &&
      (!provider || model.provider === provider) &&
      (!category || model.category === category) &&
      (!capability || model.capabilities.includes(capability as ModelCapability)) &&
      !(locked && isLocked(model)),
  );
  const others = found.filter(({ id }) => !starred.includes(id));
  const usable = others.filter((model) => !isLocked(model));
  const groups = Object.entries({
    Favourites: found.filter(({ id }) => starred.includes(id)),
    Recent: used.flatMap((id) => usable.filter((model) => model.id === id)),
    'Ready to use': usable.filter(({ id }) => !used.includes(id)),
    Locked: others.filter(isLocked),
  }).filter(([, members]) => members.length > 0);

  /** The arrows lead from the search through the models, and Enter in the search takes the first. */
  function onKeyDown(event: KeyboardEvent): void {
    const stops = [...(root.current?.querySelectorAll<HTMLElement>('[type=search], .model-choice') ?? [])];
    const at = stops.indexOf(event.target as HTMLElement);
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const first = groups.flatMap(([, members]) => members).find((model) => !isLocked(model));
    if (step && at >= 0) stops[at + step]?.focus();
    else if (event.key === 'Enter' && at === 0 && first) onChoose(first);
    else return;
    event.preventDefault();
  }

  const providers = [...new Set(models.map((model) => model.provider))];
  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: it hears the keys of the controls inside it
    <div ref={root} className="picker-view" onKeyDown={onKeyDown}>
      <SearchField label="Search models" value={search} onChange={setSearch} />
      <div className="model-filters">
        <Select
          hideLabel
          label="Provider"
          value={provider}
          onChange={setProvider}
          options={['', ...providers].map((value) => ({ value, label: value || 'Any provider' }))}
        />
        <Select hideLabel label="Category" value={category} onChange={setCategory} options={CATEGORIES} />
        <Select
          hideLabel
          label="Capability"
          value={capability}
          onChange={setCapability}
          options={optionsOf({ '': 'Any capability', ...CAPABILITIES })}
        />
        <Checkbox label="Hide locked" checked={locked !== ''} onChange={(hide) => setLocked(hide ? 'hide' : '')} />
      </div>
      <div className="picker-scroll">
        {groups.length === 0 && <EmptyState icon={SearchX} tone="neutral" title="No model matches" />}
        {groups.map(([title, members]) => (
          <section key={title} aria-label={title}>
            <div className="model-group row muted">
              <h3 className="grow">{title}</h3>
              <span className="wide-only">Input / output, per million tokens</span>
            </div>
            {members.map((model) => (
              <Row key={model.id} model={model} starred={starred.includes(model.id)} {...props} />
            ))}
          </section>
        ))}
      </div>
    </div>
  );
}

function Row({
  model,
  starred,
  current,
  compared,
  onCompare,
  onChoose,
}: ViewProps & { model: ModelInfo; starred: boolean }): ReactNode {
  const { id, name, pricing, limits, availability } = model;
  const isCompared = compared.includes(id);
  const about = [
    model.provider,
    limits.contextWindow && `${formatCompact(limits.contextWindow)} context`,
    model.description,
  ];
  return (
    <div className="model-row row" data-model={id}>
      <button
        type="button"
        className="plain model-choice"
        title={id}
        aria-disabled={isLocked(model)}
        onClick={() => isLocked(model) || onChoose(model)}
      >
        <span className="grow">
          <span className="row">
            <span className="strong truncate">{name}</span>
            {id === current && <Badge tone="accent">Current</Badge>}
          </span>
          <span className="model-about muted small truncate">{about.filter(Boolean).join(' · ')}</span>
          {availability.reason && (
            <span className="model-about muted small">
              {availability.reason} {availability.remedy}
            </span>
          )}
        </span>
        <span className="model-figures row">
          <Health {...model} />
          <span className="model-price">
            {pricing.inputCost === null
              ? 'Price unknown'
              : `${formatPrice(pricing.inputCost)} / ${formatPrice(pricing.outputCost)}`}
          </span>
        </span>
      </button>
      <IconButton
        compact
        label={`Compare ${name}`}
        icon={Columns3}
        aria-pressed={isCompared}
        isDisabled={!isCompared && compared.length >= MOST_COMPARED}
        onPress={() => onCompare(id)}
      />
      <IconButton
        compact
        label={`Favourite ${name}`}
        icon={Star}
        aria-pressed={starred}
        onPress={() => favourites.set(toggled(favourites.get(), id))}
      />
    </div>
  );
}
