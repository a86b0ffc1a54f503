import type { ReactNode } from 'react';
import type { ActivityOutcome } from '../../protocol/activity.ts';
import type { ActivityTotals } from '../../sdk/index.ts';
import { useUrlState } from '../app/url-state.ts';
import { Chart } from '../ui/chart.tsx';
import { optionsOf, Segments } from '../ui/fields.tsx';
import { formatCompact, formatNumber, formatShare } from '../ui/format.ts';
import { Meter } from '../ui/meter.tsx';
import { Card, Stats } from '../ui/page.tsx';
import { periodsOf, type Range } from './filter.tsx';
import { OUTCOMES } from './outcome.tsx';

type Counts = ActivityTotals['byOutcome'];

const RANKED = 5;
const outcomes = Object.keys(OUTCOMES) as ActivityOutcome[];
const sum = (counts: Counts): number => Object.values(counts).reduce((a, b) => a + b, 0);
const CLOCKS = {
  hour: new Intl.DateTimeFormat('en-US', { timeStyle: 'short', hourCycle: 'h23' }),
  day: new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric' }),
};

export function Totals({ totals, range }: { totals: ActivityTotals; range: Range }): ReactNode {
  const { ok = 0, failed = 0, refused = 0 } = totals.byOutcome;
  const periods = periodsOf(range);
  const series = outcomes.map((outcome) => {
    const counts = new Map(periods.map((start) => [start, 0]));
    for (const [hour, each] of Object.entries(totals.byHour)) {
      const start = periods.findLast((start) => start <= Date.parse(hour)) ?? Math.min(...periods);
      counts.set(start, (counts.get(start) ?? 0) + (each[outcome] ?? 0));
    }
    return { name: OUTCOMES[outcome].label, points: [...counts] };
  });
  return (
    <>
      <Stats
        items={[
          { label: 'Entries', value: formatNumber(totals.count) },
          { label: 'Succeeded', value: totals.count ? formatShare(ok / totals.count) : '–' },
          { label: 'Failed', value: formatNumber(failed) },
          { label: 'Refused', value: formatNumber(refused) },
        ]}
      />
      <div className="with-aside activity-charts">
        <Card title={`Entries by ${range.unit}`}>
          <Chart
            label={`Entries by ${range.unit}`}
            kind="bar"
            height={150}
            top={4}
            series={series}
            formatX={(start) => CLOCKS[range.unit].format(start)}
          />
        </Card>
        <Ranking totals={totals} />
      </div>
    </>
  );
}

function Ranking({ totals }: { totals: ActivityTotals }): ReactNode {
  const [by, setBy] = useUrlState('by', 'action');
  const [, narrow] = useUrlState(by === 'tool' ? 'tool' : 'action', '', { push: true });
  const ranked = Object.entries(by === 'tool' ? totals.byTool : totals.byAction)
    .sort(([, a], [, b]) => sum(b) - sum(a))
    .slice(0, RANKED);
  const most = sum(ranked[0]?.[1] ?? {});
  const options = optionsOf({ action: 'Actions', tool: 'Tools' });
  return (
    <Card title="Most frequent" actions={<Segments label="Rank" value={by} onChange={setBy} options={options} />}>
      {ranked.length === 0 && <p className="muted small">None in this period.</p>}
      {ranked.map(([name, counts]) => (
        <button key={name} type="button" className="plain activity-rank" onClick={() => narrow(name)}>
          <span className="mono truncate">{name}</span>
          <Meter parts={outcomes.map((each) => ({ share: (counts[each] ?? 0) / most, tone: OUTCOMES[each].tone }))} />
          <span className="muted small">{formatCompact(sum(counts))}</span>
        </button>
      ))}
    </Card>
  );
}
