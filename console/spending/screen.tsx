import { useQuery } from '@tanstack/react-query';
import { ChevronLeft, ChevronRight, Wallet } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SpendingTotals } from '../../protocol/spending.ts';
import type { SpendingReport } from '../../sdk/index.ts';
import { useClient, useIsAdmin } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { useKeyNames } from '../keys/names.ts';
import { IconButton } from '../ui/button.tsx';
import { Chart } from '../ui/chart.tsx';
import { formatCompact, formatMoney, formatNumber, formatShare, plural } from '../ui/format.ts';
import { Meter } from '../ui/meter.tsx';
import { Card, Page, Stats } from '../ui/page.tsx';
import { EmptyCard, Notice, QueryView } from '../ui/states.tsx';
import { type Column, Table } from '../ui/table.tsx';
import { Budget } from './budget.tsx';

const LOOK_MS = 10_000;
const SAMPLE = `const conversation = await client.chat.create();
await conversation.send('Hello');`;

// Spending is counted in UTC.
const monthName = new Intl.DateTimeFormat('en-US', { month: 'long', year: 'numeric', timeZone: 'UTC' }).format;
const dayName = new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric', timeZone: 'UTC' }).format;
const monthOf = (time: number): string => new Date(time).toISOString().slice(0, 7);

export function SpendingScreen(): ReactNode {
  const client = useClient();
  const isAdmin = useIsAdmin();
  const thisMonth = monthOf(Date.now());
  const [month, setMonth] = useUrlState('month', thisMonth);
  const query = useQuery({
    queryKey: ['spending', month],
    queryFn: () => client.spending.get({ month }),
    refetchInterval: LOOK_MS,
  });
  const start = Date.parse(`${month}-01`) || Date.parse(thisMonth);
  const move = (by: number): void => setMonth(monthOf(new Date(start).setUTCMonth(new Date(start).getUTCMonth() + by)));
  const months = (
    <>
      <IconButton label="Earlier month" icon={ChevronLeft} onPress={() => move(-1)} />
      <span className="strong" aria-live="polite">
        {monthName(start)}
      </span>
      <IconButton label="Later month" icon={ChevronRight} isDisabled={month >= thisMonth} onPress={() => move(1)} />
    </>
  );
  return (
    <Page
      title="Spending"
      description={`What ${isAdmin ? 'the tenant' : 'this key'}’s calls to models cost, in US dollars.`}
      actions={months}
    >
      <QueryView query={query}>{(report) => <Report report={report} ongoing={month === thisMonth} />}</QueryView>
    </Page>
  );
}

function daysOf({ month, byDay }: SpendingReport): [number, number][] {
  return Array.from({ length: 31 }, (_, index) => new Date(month).setUTCDate(index + 1))
    .filter((day) => monthOf(day) === month)
    .map((day) => [day, byDay.find((each) => Date.parse(each.day) === day)?.cost ?? 0]);
}

function Report({ report, ongoing }: { report: SpendingReport; ongoing: boolean }): ReactNode {
  const { total, suggestion } = report;
  const { nameOf } = useKeyNames();
  const main =
    total.calls === 0 ? (
      <EmptyCard icon={Wallet} title={`No calls in ${monthName(Date.parse(report.month))}`} code={SAMPLE}>
        Each call to a model is counted here, by day, model and key.
      </EmptyCard>
    ) : (
      <Card title="Cost by day">
        <Chart
          label="Cost by day"
          kind="bar"
          height={180}
          series={[{ name: 'Cost', points: daysOf(report) }]}
          formatX={dayName}
          formatY={formatMoney}
        />
      </Card>
    );
  const overview = ongoing ? (
    <div className="with-aside">
      {main}
      <Budget budget={report.budget} />
    </div>
  ) : (
    main
  );
  if (total.calls === 0) return overview;
  const cached = total.cachedInputTokens / (total.inputTokens || 1);
  return (
    <>
      <Stats
        items={[
          {
            label: 'Spent',
            value: formatMoney(total.cost),
            note: total.unpricedCalls > 0 && `Without ${plural(total.unpricedCalls, 'unpriced call')}`,
          },
          ...(ongoing
            ? [{ label: 'Projected', value: formatMoney(report.projectedMonthly), note: 'By the month’s end' }]
            : []),
          { label: 'Calls', value: formatNumber(total.calls) },
          {
            label: 'Tokens',
            value: formatCompact(total.inputTokens + total.outputTokens),
            note: `${formatShare(cached)} of input cached`,
          },
        ]}
      />
      {overview}
      {suggestion && (
        <Notice>
          The tokens that cost {formatMoney(suggestion.cost)} on <code>{suggestion.model}</code> would have cost{' '}
          {formatMoney(suggestion.suggestedCost)} on <code>{suggestion.suggestedModel}</code>, which is{' '}
          {suggestion.savingsEstimate} less.
        </Notice>
      )}
      <Breakdown
        by="Model"
        total={total}
        rows={report.byModel.map((row) => ({ ...row, id: row.model, name: row.model }))}
      />
      <Breakdown
        by="Key"
        total={total}
        rows={report.byKey.map((row) => ({ ...row, id: row.keyId, name: nameOf(row.keyId) }))}
      />
    </>
  );
}

type Row = SpendingTotals & { id: string; name: string };

function Breakdown({ by, total, rows }: { by: string; total: SpendingTotals; rows: Row[] }): ReactNode {
  const columns: Column<Row>[] = [
    {
      header: by,
      cell: ({ id, name }) => (
        <div className="truncate strong" title={id}>
          {name}
        </div>
      ),
    },
    { header: 'Calls', width: 90, align: 'end', wideOnly: true, cell: ({ calls }) => formatNumber(calls) },
    { header: 'Input', width: 90, align: 'end', wideOnly: true, cell: ({ inputTokens }) => formatCompact(inputTokens) },
    {
      header: 'Output',
      width: 90,
      align: 'end',
      wideOnly: true,
      cell: ({ outputTokens }) => formatCompact(outputTokens),
    },
    {
      header: 'Cost',
      width: 104,
      align: 'end',
      cell: (row) =>
        row.unpricedCalls === row.calls ? <span className="muted">No price</span> : formatMoney(row.cost),
    },
    {
      header: 'Share',
      width: 140,
      wideOnly: true,
      cell: ({ cost }) => <Meter parts={[{ share: cost / (total.cost || 1), tone: 'accent' }]} />,
    },
  ];
  return <Table label={`Spending by ${by.toLowerCase()}`} columns={columns} rows={rows} rowKey="id" />;
}
