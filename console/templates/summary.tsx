import { useQuery } from '@tanstack/react-query';
import { CirclePlay } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { formatDuration } from '../../protocol/durations.ts';
import type { TemplateVersion, VersionSummary } from '../../sdk/index.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { Select } from '../ui/fields.tsx';
import { formatNumber, formatShare } from '../ui/format.ts';
import { Meter } from '../ui/meter.tsx';
import { EmptyCard } from '../ui/states.tsx';
import { type Column, QueryTable } from '../ui/table.tsx';
import { TEMPLATES, TEMPLATES_MS, VersionLabel, versionHref } from './versions.tsx';

const formatMean = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 4 }).format;

interface SummaryProps {
  template: string;
  versions: TemplateVersion[];
  current?: string;
  onChoose(id: string): void;
}

export function Summary({ template, versions, current, onChoose }: SummaryProps): ReactNode {
  const client = useClient();
  const query = useQuery({
    queryKey: [...TEMPLATES, 'summary', template],
    queryFn: () => client.runs.summary(template),
    // It reads a record of every run.
    refetchInterval: ({ state }) => TEMPLATES_MS + (state.data ?? []).reduce((sum, { count }) => sum + count * 20, 0),
  });
  const figures = [...new Set(query.data?.flatMap(({ means }) => Object.keys(means)))];
  const [asked, setFigure] = useUrlState('figure', '');
  const figure = figures.includes(asked) ? asked : figures[0];

  const columns: Column<VersionSummary>[] = [
    {
      header: 'Version',
      cell(row) {
        const version = versions.find(({ id }) => id === row.version);
        return (
          <Link href={versionHref(template, row.version)}>
            {version ? <VersionLabel version={version} /> : row.label}
          </Link>
        );
      },
    },
    {
      header: 'Runs',
      width: 64,
      align: 'end',
      cell: ({ version, count }) => (
        <Link className="link" href={`/runs?${new URLSearchParams({ template, version })}`}>
          {formatNumber(count)}
        </Link>
      ),
    },
    { header: 'Passed', width: 124, cell: ({ passRate }) => (passRate === null ? '–' : <PassRate share={passRate} />) },
    {
      header: 'Mean time',
      width: 130,
      align: 'end',
      wideOnly: true,
      cell: ({ meanDurationMs }) => (meanDurationMs === null ? '–' : formatDuration(meanDurationMs)),
    },
  ];
  if (figure !== undefined)
    columns.push({
      header: 'Mean figure',
      width: 130,
      align: 'end',
      wideOnly: true,
      cell: ({ means }) => (Object.hasOwn(means, figure) ? formatMean(Number(means[figure])) : '–'),
    });

  const empty = (
    <EmptyCard
      icon={CirclePlay}
      title="No runs yet"
      code={`await client.runs.create({\n  template: '${template}',\n  steps: [{ run: 'npm test' }],\n});`}
    >
      Runs are summed up here, to compare one version with the next.
    </EmptyCard>
  );
  return (
    <section className="stack">
      <div className="row">
        <h2 className="grow">Runs by version</h2>
        {figure !== undefined && (
          <div className="wide-only">
            <Select
              hideLabel
              label="Figure"
              value={figure}
              onChange={setFigure}
              options={figures.map((value) => ({ value, label: `Figure: ${value}` }))}
            />
          </div>
        )}
      </div>
      <QueryTable
        query={query}
        empty={empty}
        label="Runs by version"
        columns={columns}
        rowKey="version"
        current={current}
        onOpen={({ version }) => onChoose(version)}
      />
    </section>
  );
}

function PassRate({ share }: { share: number }): ReactNode {
  return (
    <div className="pass-rate">
      {formatShare(share)}
      <Meter
        parts={[
          { share, tone: 'success' },
          { share: 1 - share, tone: 'danger' },
        ]}
      />
    </div>
  );
}
