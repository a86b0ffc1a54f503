import './reference.css';
import { useQuery } from '@tanstack/react-query';
import { ChevronDown, Download, SearchX } from 'lucide-react';
import { type ReactNode, useEffect, useRef } from 'react';
import { Link } from 'wouter';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { Badge, type Tone } from '../ui/badge.tsx';
import { Button } from '../ui/button.tsx';
import { CodeSample } from '../ui/code-sample.tsx';
import { download } from '../ui/download.ts';
import { SearchField, Select } from '../ui/fields.tsx';
import { Page } from '../ui/page.tsx';
import { EmptyState, QueryView } from '../ui/states.tsx';
import { curlOf, GROUP_NAMES, type Operation, operationsOf } from './operations.ts';
import { type Schema, SchemaView } from './schema.tsx';

const TONES: Record<string, Tone> = { GET: 'info', POST: 'success', DELETE: 'danger' };

export function ReferenceScreen(): ReactNode {
  const client = useClient();
  const query = useQuery({
    queryKey: ['openapi'],
    queryFn: () => client.openApi(),
    staleTime: Number.POSITIVE_INFINITY,
  });
  const save = query.data && (
    <Button icon={Download} onPress={() => download('openapi.json', JSON.stringify(query.data, null, 2))}>
      OpenAPI document
    </Button>
  );
  return (
    <Page
      title="API reference"
      description="Every route of this deployment. A reply of 202 means that the work goes on: repeat the request with its request id."
      actions={save}
    >
      <QueryView query={query}>{(document) => <Reference operations={operationsOf(document)} />}</QueryView>
    </Page>
  );
}

function Reference({ operations }: { operations: Operation[] }): ReactNode {
  const [search, setSearch] = useUrlState('search', '');
  const [group, setGroup] = useUrlState('group', 'Sandboxes');
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const searching = words.length > 0;
  const shown = operations.filter((each) =>
    searching ? words.every((word) => `${each.id} ${each.summary}`.toLowerCase().includes(word)) : each.group === group,
  );
  const groups = GROUP_NAMES.filter((name) => operations.some((each) => each.group === name));
  return (
    <div className="reference">
      <div className="stack">
        <div className="row">
          <SearchField label="Search routes" value={search} onChange={setSearch} />
          {!searching && (
            <div className="narrow-only grow">
              <Select
                hideLabel
                label="Group"
                value={group}
                onChange={setGroup}
                options={groups.map((value) => ({ value, label: value }))}
              />
            </div>
          )}
        </div>
        <nav aria-label="Groups of routes" className="wide-only">
          {groups.map((name) => (
            <Link
              key={name}
              className="nav-link"
              href={`/reference?${new URLSearchParams({ group: name })}`}
              aria-current={!searching && name === group ? 'page' : undefined}
            >
              {name}
            </Link>
          ))}
        </nav>
      </div>
      <div className="card">
        {shown.length === 0 && <EmptyState icon={SearchX} tone="neutral" title="No route matches" />}
        {shown.map((operation) => (
          <Route key={operation.id} operation={operation} />
        ))}
      </div>
    </div>
  );
}

function Route({ operation }: { operation: Operation }): ReactNode {
  const { id, method, path, summary } = operation;
  const [opened, open] = useUrlState('route', '');
  const heading = useRef<HTMLButtonElement>(null);
  const isOpen = opened === id;
  useEffect(() => {
    if (isOpen) heading.current?.scrollIntoView({ block: 'nearest' });
  }, [isOpen]);
  return (
    <div className="route">
      <button
        ref={heading}
        type="button"
        className="plain"
        aria-expanded={isOpen}
        onClick={() => open(isOpen ? '' : id)}
      >
        <Badge tone={TONES[method] ?? 'warning'}>{method}</Badge>
        <span className="grow">
          <code className="strong">{path}</code>
          <span className="muted small">{summary}</span>
        </span>
        <ChevronDown className="muted" />
      </button>
      {isOpen && <Details {...operation} />}
    </div>
  );
}

function Details(operation: Operation): ReactNode {
  const { description, security, parameters, requestBody, responses } = operation;
  const [status, reply] = Object.entries(responses).find(([, response]) => !('$ref' in response)) ?? [];
  const parts: [title: string, schema: Schema][] = [];
  for (const [title, where] of Object.entries({ Path: 'path', Query: 'query' })) {
    const own = parameters.filter((parameter) => parameter.in === where);
    const properties = Object.fromEntries(own.map(({ name, schema }) => [name, schema]));
    if (own.length > 0)
      parts.push([title, { properties, required: own.filter((each) => each.required).map(({ name }) => name) }]);
  }
  for (const [title, part] of Object.entries({ Body: requestBody, [`Reply ${status}`]: reply }))
    for (const [type, { schema }] of Object.entries(part?.content ?? {})) parts.push([`${title} · ${type}`, schema]);
  return (
    <div className="stack">
      {(description || security?.length === 0) && <p className="small">{description ?? 'Needs no key.'}</p>}
      {status === '101' ? <p className="small">Opens a WebSocket.</p> : <CodeSample code={curlOf(operation)} />}
      {parts.map(([title, schema]) => (
        <section key={title}>
          <h2>{title}</h2>
          <SchemaView schema={schema} />
        </section>
      ))}
    </div>
  );
}
