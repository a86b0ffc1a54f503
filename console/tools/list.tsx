import './tools.css';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Switch } from 'react-aria-components';
import { navigate } from 'wouter/use-browser-location';
import type { ToolInfo, ToolPolicy } from '../../sdk/index.ts';
import { refresh, useAction } from '../app/queries.ts';
import { useClient, useIsAdmin } from '../app/session.ts';
import { describeRoles } from '../keys/roles.tsx';
import { Badge, type Tone } from '../ui/badge.tsx';
import { CodeSample } from '../ui/code-sample.tsx';
import { formatNumber } from '../ui/format.ts';
import { Card, Page } from '../ui/page.tsx';
import { QueryView } from '../ui/states.tsx';
import { type Column, NameLink, Table } from '../ui/table.tsx';
import { RISKS } from './policy.tsx';

const SAMPLE = `await client.tools.register('disk_usage', {
  schema: { type: 'object' },
  handler: { language: 'shell', source: 'du -sh /workspace' },
  page: '## Purpose\\n\\nTells how large the workspace is.',
});`;

const TONES: Record<ToolPolicy['risk'], Tone> = { low: 'neutral', medium: 'info', high: 'warning', critical: 'danger' };

export function Enabled({ tool: { name, policy } }: { tool: ToolInfo }): ReactNode {
  const client = useClient();
  const change = useAction((enabled: boolean) =>
    client.tools.setPolicy(name, { enabled }).then(() => refresh(['tools'])),
  );
  if (!useIsAdmin())
    return <Badge tone={policy.enabled ? 'success' : 'neutral'}>{policy.enabled ? 'On' : 'Off'}</Badge>;
  return (
    <Switch
      className="switch"
      aria-label={`Enable ${name}`}
      isSelected={change.isPending ? change.variables : policy.enabled}
      isReadOnly={change.isPending}
      onChange={change.mutate}
    />
  );
}

const COLUMNS: Column<ToolInfo>[] = [
  {
    header: 'Tool',
    cell: ({ name, purpose }) => (
      <>
        <NameLink href={`/tools/${name}`}>{name}</NameLink>
        <div className="truncate muted small">{purpose}</div>
      </>
    ),
  },
  { header: 'Risk', width: 92, cell: ({ policy }) => <Badge tone={TONES[policy.risk]}>{RISKS[policy.risk]}</Badge> },
  {
    header: 'Asks first',
    width: 90,
    wideOnly: true,
    cell: ({ policy }) => (policy.confirmation ? 'Yes' : <span className="muted">No</span>),
  },
  { header: 'Who', width: 110, wideOnly: true, cell: ({ policy }) => describeRoles(policy.roles) },
  {
    header: 'Calls an hour',
    width: 104,
    align: 'end',
    wideOnly: true,
    cell: ({ policy }) => formatNumber(policy.callsPerHour),
  },
  { header: 'Enabled', width: 80, align: 'end', cell: (tool) => <Enabled tool={tool} /> },
];

export function ToolList(): ReactNode {
  const client = useClient();
  const isAdmin = useIsAdmin();
  const query = useQuery({ queryKey: ['tools'], queryFn: () => client.tools.list() });
  return (
    <Page
      title="Tools"
      description="What agents and chats may call. A policy governs its tool, not what a shell command can do."
    >
      <QueryView query={query}>
        {(tools) => (
          <>
            <Table
              label="Tools"
              columns={COLUMNS}
              rows={tools}
              rowKey="name"
              onOpen={({ name }) => navigate(`/tools/${name}`)}
            />
            {isAdmin && tools.every((tool) => tool.shipped) && (
              <Card title="Add your own" description="A tool is a schema, a handler and a page for the model to read.">
                <CodeSample code={SAMPLE} />
              </Card>
            )}
          </>
        )}
      </QueryView>
    </Page>
  );
}
