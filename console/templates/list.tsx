import { Layers } from 'lucide-react';
import type { ReactNode } from 'react';
import { navigate } from 'wouter/use-browser-location';
import type { TemplateInfo } from '../../sdk/index.ts';
import { formatNumber } from '../ui/format.ts';
import { Page } from '../ui/page.tsx';
import { EmptyCard } from '../ui/states.tsx';
import { type Column, NameLink, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { useTemplates, useVersions, VersionLabel } from './versions.tsx';

const SAMPLE = `await client.templates.build('web', {
  version: '1.0.0',
  steps: ['npm install vite'],
});`;

function Current({ name, current }: TemplateInfo): ReactNode {
  const version = useVersions(name).data?.find(({ id }) => id === current);
  return version ? (
    <VersionLabel version={version} />
  ) : (
    <div className="muted truncate">{current ?? 'None is current'}</div>
  );
}

function VersionCount({ name }: TemplateInfo): ReactNode {
  return useVersions(name).data?.length;
}

function RunCount({ name }: TemplateInfo): ReactNode {
  const { data } = useVersions(name);
  return data && formatNumber(data.reduce((sum, version) => sum + version.submission_count, 0));
}

const COLUMNS: Column<TemplateInfo>[] = [
  {
    header: 'Name',
    cell: ({ name }) => <NameLink href={`/templates/${name}`}>{name}</NameLink>,
  },
  { header: 'Version', width: 210, cell: (template) => <Current {...template} /> },
  { header: 'Versions', width: 100, align: 'end', wideOnly: true, cell: (template) => <VersionCount {...template} /> },
  { header: 'Runs', width: 100, align: 'end', wideOnly: true, cell: (template) => <RunCount {...template} /> },
  { header: 'Created', width: 130, align: 'end', wideOnly: true, cell: ({ created_at }) => <Time at={created_at} /> },
];

export function TemplateList(): ReactNode {
  const empty = (
    <EmptyCard icon={Layers} title="No templates yet" code={SAMPLE}>
      Build one, and its sandboxes have their files and packages from the start.
    </EmptyCard>
  );
  return (
    <Page title="Templates" description="Prepared environments, each with its versions.">
      <QueryTable
        query={useTemplates()}
        empty={empty}
        label="Templates"
        columns={COLUMNS}
        rowKey="name"
        onOpen={({ name }) => navigate(`/templates/${name}`)}
      />
    </Page>
  );
}
