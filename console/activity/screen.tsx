import { formatDuration } from '../../protocol/durations.ts';
import './activity.css';
import { useQuery } from '@tanstack/react-query';
import { Download, ScrollText } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ExportFormat } from '../../protocol/activity.ts';
import type { ActivityEntry } from '../../sdk/index.ts';
import { useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { useKeyNames } from '../keys/names.ts';
import { visible } from '../sandbox/files/paths.ts';
import { Button } from '../ui/button.tsx';
import { download } from '../ui/download.ts';
import { Page } from '../ui/page.tsx';
import { ShowMore, usePaged } from '../ui/paged.tsx';
import { EmptyState, NoMatch, QueryView } from '../ui/states.tsx';
import { type Column, RowOpener, Table } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { addressOf, EntryDialog } from './entry.tsx';
import { Filters, useFilter } from './filter.tsx';
import { AnswerBadge, OutcomeBadge } from './outcome.tsx';
import { Totals } from './totals.tsx';

/** A look at the log visits every running sandbox. */
const LOOK_MS = 5000;

export function ActivityScreen(): ReactNode {
  const client = useClient();
  const { filter, range, narrowed } = useFilter();
  const [opened, open] = useUrlState('entry', '');
  const entries = usePaged(
    ['activity', filter],
    'entries',
    (cursor) => client.activity.list({ ...filter, cursor, limit: 50 }),
    LOOK_MS,
  );
  const totals = useQuery({
    queryKey: ['activity', filter, 'totals'],
    queryFn: () => client.activity.totals(filter),
    // Counting reads every entry, so a long log is counted less often.
    refetchInterval: ({ state }) => LOOK_MS + (state.data?.count ?? 0) * 20,
  });
  const save = useAction(async (format: ExportFormat) =>
    download(
      `activity.${format}`,
      new Blob(await Array.fromAsync(client.activity.export({ ...filter, format }))).stream(),
    ),
  );
  const exports = (['csv', 'jsonl'] as const).map((format) => (
    <Button
      key={format}
      icon={Download}
      isPending={save.isPending && save.variables === format}
      onPress={() => save.mutate(format)}
    >
      Export {format.toUpperCase()}
    </Button>
  ));
  const empty = narrowed ? (
    <NoMatch title="No entry matches" />
  ) : (
    <EmptyState
      icon={ScrollText}
      title={`Nothing in the last ${range.label}`}
      code="await getSandbox(client, 'demo').exec('echo hello');"
    >
      Commands, file changes, tools and admins’ changes are recorded as they end.
    </EmptyState>
  );
  return (
    <Page title="Activity" description="Who did what, when, and how it ended." actions={exports}>
      <Filters />
      <QueryView query={entries} empty={<div className="card">{empty}</div>}>
        {(rows) => (
          <>
            <QueryView query={totals}>{(data) => <Totals totals={data} range={range} />}</QueryView>
            <Entries rows={rows} onOpen={(entry) => open(addressOf(entry))} />
            <ShowMore query={entries} />
          </>
        )}
      </QueryView>
      {opened && (
        <EntryDialog
          address={opened}
          known={entries.data?.find((entry) => addressOf(entry) === opened)}
          onClose={() => open('')}
        />
      )}
    </Page>
  );
}

function Entries({ rows, onOpen }: { rows: ActivityEntry[]; onOpen(entry: ActivityEntry): void }): ReactNode {
  const { nameOf } = useKeyNames();
  const columns: Column<ActivityEntry>[] = [
    {
      header: 'Action',
      cell: (entry) => (
        <div className="activity-what">
          <RowOpener name={entry.action} onOpen={() => onOpen(entry)} />
          <div className="row">
            <span className="mono muted truncate">
              {visible([...new Set([entry.tool, entry.target])].join(' ').replace(/\s+/g, ' ').trim())}
            </span>
            <AnswerBadge {...entry} />
          </div>
        </div>
      ),
    },
    { header: 'Outcome', width: 112, cell: (entry) => <OutcomeBadge {...entry} /> },
    {
      header: 'Sandbox',
      width: 130,
      wideOnly: true,
      cell: ({ sandboxId }) => <div className="truncate">{sandboxId}</div>,
    },
    {
      header: 'Key',
      width: 130,
      wideOnly: true,
      cell: ({ keyId }) => <div className="truncate muted">{keyId && nameOf(keyId)}</div>,
    },
    {
      header: 'Took',
      width: 96,
      align: 'end',
      wideOnly: true,
      cell: ({ durationMs }) => durationMs !== undefined && formatDuration(durationMs),
    },
    { header: 'When', width: 104, align: 'end', wideOnly: true, cell: ({ timestamp }) => <Time at={timestamp} /> },
  ];
  return <Table label="Activity" columns={columns} rows={rows} rowKey="id" onOpen={onOpen} />;
}
