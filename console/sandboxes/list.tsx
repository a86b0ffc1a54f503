import { useQuery } from '@tanstack/react-query';
import { Box, Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { navigate } from 'wouter/use-browser-location';
import { LIMITS } from '../../protocol/limits.ts';
import { type Client, getSandbox, type Sandbox, type SandboxInfo } from '../../sdk/index.ts';
import { LIVE_MS } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { Button } from '../ui/button.tsx';
import { optionsOf, SearchField, Segments } from '../ui/fields.tsx';
import { formatMoney, formatNumber } from '../ui/format.ts';
import type { MenuAction } from '../ui/menu.tsx';
import { Page, Stats } from '../ui/page.tsx';
import { EmptyCard, NoMatch, QueryView } from '../ui/states.tsx';
import { type Column, menuColumn, Table } from '../ui/table.tsx';
import { Time, useNow } from '../ui/time.tsx';
import {
  costBasis,
  costSoFar,
  type Deployment,
  formatSize,
  hourlyCost,
  isAwake,
  sizeOf,
  useDeployment,
} from './cost.ts';
import { CreateDialog, ForkDialog } from './dialogs.tsx';
import { lifecycleActions, SANDBOXES, useStateOf } from './lifecycle.ts';
import { StateBadge } from './state-badge.tsx';

const FILTERS = { all: 'All', running: 'Running', sleeping: 'Sleeping', failed: 'Failed' };

const SAMPLE = `import { connect, getSandbox } from 'sandgate';

const client = connect({ url: '${location.origin}' });
await getSandbox(client, 'demo').exec('echo hello');`;

async function newestFirst(client: Client): Promise<SandboxInfo[]> {
  const all: SandboxInfo[] = [];
  let cursor: string | undefined;
  do {
    const page = await client.sandboxes.list({ limit: LIMITS.pageItems, cursor });
    all.push(...page.sandboxes);
    cursor = page.nextCursor;
  } while (cursor);
  return all.sort((a, b) => b.createdAt.localeCompare(a.createdAt));
}

const labelsOf = ({ labels }: SandboxInfo): string[] => Object.entries(labels).map((label) => label.join('='));
const templateOf = ({ template }: SandboxInfo): string => (template ? `${template.name}@${template.version}` : '');

export function SandboxList(): ReactNode {
  const client = useClient();
  const [creating, setCreating] = useState(false);
  const query = useQuery({
    queryKey: SANDBOXES,
    queryFn: () => newestFirst(client),
    // Each look reads every record, so a long list is looked at less often.
    refetchInterval: ({ state }) => LIVE_MS + (state.data?.length ?? 0) * 5,
  });
  const create = (
    <Button variant="primary" icon={Plus} onPress={() => setCreating(true)}>
      New sandbox
    </Button>
  );
  const empty = (
    <EmptyCard icon={Box} title="No sandboxes yet" code={SAMPLE}>
      A sandbox is a Linux machine for your agent’s code. Create one here, or just use one from your code.
    </EmptyCard>
  );
  return (
    <Page title="Sandboxes" description="Isolated machines that sleep when idle and keep their files." actions={create}>
      <QueryView query={query} empty={empty}>
        {(sandboxes) => <Listing sandboxes={sandboxes} />}
      </QueryView>
      {creating && <CreateDialog taken={query.data?.map(({ id }) => id) ?? []} onClose={() => setCreating(false)} />}
    </Page>
  );
}

function Totals({ sandboxes, deployment }: { sandboxes: SandboxInfo[]; deployment?: Deployment }): ReactNode {
  const now = useNow();
  const awake = sandboxes.filter(isAwake);
  const money = (costs?: number[]): string => (costs ? formatMoney(costs.reduce((sum, cost) => sum + cost, 0)) : '–');
  const hourly = deployment && awake.map((info) => hourlyCost(sizeOf(info, deployment), deployment));
  return (
    <Stats
      items={[
        { label: 'Awake', value: formatNumber(awake.length) },
        { label: 'Sleeping', value: formatNumber(sandboxes.filter(({ state }) => state === 'sleeping').length) },
        { label: 'Cost an hour, now', value: money(hourly) },
        {
          label: 'Cost of these so far',
          value: money(deployment && sandboxes.map((info) => costSoFar(info, deployment, now))),
        },
      ]}
    />
  );
}

function Listing({ sandboxes }: { sandboxes: SandboxInfo[] }): ReactNode {
  const client = useClient();
  const deployment = useDeployment();
  const stateOf = useStateOf();
  const now = useNow();
  const [search, setSearch] = useUrlState('search', '');
  const [filter, setFilter] = useUrlState('state', 'all');
  const [forking, setForking] = useState<Sandbox>();

  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const rows = sandboxes.filter((info) => {
    const text = [info.id, templateOf(info), ...labelsOf(info)].join(' ').toLowerCase();
    return (
      (filter === 'all' || filter === (isAwake(info) ? 'running' : info.state)) &&
      words.every((word) => text.includes(word))
    );
  });

  function actionsOf(info: SandboxInfo): (MenuAction | false)[] {
    const sandbox = getSandbox(client, info.id);
    return Object.values(lifecycleActions(sandbox, stateOf(info), () => setForking(sandbox)));
  }

  const columns: Column<SandboxInfo>[] = [
    {
      header: 'Name',
      cell: (info) => (
        <div className="truncate">
          <Link href={`/sandboxes/${info.id}`} className="strong">
            {info.id}
          </Link>
          <span className="muted small wide-only">{labelsOf(info).map((label) => `\u2003${label}`)}</span>
        </div>
      ),
    },
    { header: 'State', width: 116, cell: (info) => <StateBadge state={stateOf(info)} /> },
    {
      header: 'Template',
      width: 160,
      wideOnly: true,
      cell: (info) => <div className={info.template ? 'truncate' : 'muted'}>{templateOf(info) || '–'}</div>,
    },
    {
      header: 'Size',
      width: 150,
      wideOnly: true,
      cell: (info) => deployment && <span className="muted">{formatSize(sizeOf(info, deployment))}</span>,
    },
    { header: 'Created', width: 110, wideOnly: true, cell: (info) => <Time at={info.createdAt} /> },
    {
      header: 'Est. cost',
      width: 96,
      align: 'end',
      wideOnly: true,
      cell: (info) => deployment && formatMoney(costSoFar(info, deployment, now)),
    },
    menuColumn(({ id }) => id, actionsOf),
  ];

  return (
    <>
      <Totals sandboxes={sandboxes} deployment={deployment} />
      <div className="row wrap">
        <SearchField label="Search by name, template or label" value={search} onChange={setSearch} />
        <Segments label="State" value={filter} onChange={setFilter} options={optionsOf(FILTERS)} />
      </div>
      {rows.length === 0 ? (
        <NoMatch title="No sandbox matches" />
      ) : (
        <Table
          label="Sandboxes"
          columns={columns}
          rows={rows}
          rowKey="id"
          onOpen={({ id }) => navigate(`/sandboxes/${id}`)}
        />
      )}
      {deployment && <p className="muted small">{costBasis(deployment)}</p>}
      {forking && <ForkDialog sandbox={forking} onClose={() => setForking(undefined)} />}
    </>
  );
}
