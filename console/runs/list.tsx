import { CirclePlay } from 'lucide-react';
import type { ReactNode } from 'react';
import { navigate } from 'wouter/use-browser-location';
import { formatDuration } from '../../protocol/durations.ts';
import { runStatus } from '../../protocol/runs.ts';
import type { RunInfo, RunStatus } from '../../sdk/index.ts';
import { LIVE_MS } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { useTemplates, useVersions, VersionPicker } from '../templates/versions.tsx';
import { Select } from '../ui/fields.tsx';
import { Page } from '../ui/page.tsx';
import { ShowMore, usePaged } from '../ui/paged.tsx';
import { EmptyState, NoMatch } from '../ui/states.tsx';
import { type Column, NameLink, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { STATUSES, StatusBadge, TemplateLink } from './status.tsx';

const SAMPLE = `await client.runs.create({
  repository: 'https://example.com/app.git',
  steps: [{ run: 'npm ci' }, { run: 'npm test' }],
  artifacts: ['coverage'],
});`;

/** The id of a run that was given none. Its start tells it apart. */
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

function progressOf({ steps }: RunInfo): string {
  const done = steps?.filter(({ status }) => status === 'passed' || status === 'cached');
  return steps ? `${done?.length} of ${steps.length}` : '–';
}

const COLUMNS: Column<RunInfo>[] = [
  {
    header: 'Run',
    cell: ({ id }) => (
      <NameLink href={`/runs/${id}`} title={id}>
        {UUID.test(id) ? <code>{id.slice(0, 8)}</code> : id}
      </NameLink>
    ),
  },
  { header: 'Status', width: 120, cell: ({ status }) => <StatusBadge status={status} /> },
  {
    header: 'Template',
    wideOnly: true,
    cell: (run) => (
      <div className="truncate">
        <TemplateLink run={run} />
      </div>
    ),
  },
  { header: 'Steps', width: 90, align: 'end', wideOnly: true, cell: progressOf },
  {
    header: 'Took',
    width: 110,
    align: 'end',
    wideOnly: true,
    cell: ({ durationMs }) => (durationMs === undefined ? '–' : formatDuration(durationMs)),
  },
  { header: 'Started', width: 104, align: 'end', cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export function RunList(): ReactNode {
  const client = useClient();
  const [template] = useUrlState('template', '');
  const [version, setVersion] = useUrlState('version', '');
  const [status, setStatus] = useUrlState<RunStatus | ''>('status', '');
  const filter = { template: template || undefined, version: version || undefined, status: status || undefined };
  const query = usePaged(
    ['runs', filter],
    'runs',
    (cursor) => client.runs.list({ ...filter, cursor, limit: 50 }),
    LIVE_MS,
  );
  const names = new Set(['', ...(useTemplates().data ?? []).map(({ name }) => name), template]);
  const versions = useVersions(template).data;

  // A version belongs to its template, so both change at once.
  function setTemplate(template: string): void {
    const kept = Object.entries({ template, status }).filter(([, value]) => value);
    navigate(`/runs?${new URLSearchParams(kept)}`, { replace: true });
  }

  const empty =
    template || status ? (
      <NoMatch title="No run matches" />
    ) : (
      <EmptyState icon={CirclePlay} title="No runs yet" code={SAMPLE}>
        A pipeline runs its steps in a fresh sandbox, and keeps their logs and artifacts.
      </EmptyState>
    );
  return (
    <Page title="Runs" description="Pipelines, and results that were made elsewhere.">
      <div className="row wrap">
        <Select
          hideLabel
          label="Template"
          value={template}
          onChange={setTemplate}
          options={[...names].map((value) => ({ value, label: value || 'All templates' }))}
        />
        <Select
          hideLabel
          label="Status"
          value={status}
          onChange={setStatus}
          options={[
            { value: '', label: 'All statuses' },
            ...runStatus.options.map((value) => ({ value, label: STATUSES[value].label })),
          ]}
        />
        {versions && <VersionPicker any="All versions" versions={versions} value={version} onChange={setVersion} />}
      </div>
      <QueryTable
        query={query}
        empty={<div className="card">{empty}</div>}
        label="Runs"
        columns={COLUMNS}
        rowKey="id"
        onOpen={({ id }) => navigate(`/runs/${id}`)}
      />
      <ShowMore query={query} />
    </Page>
  );
}
