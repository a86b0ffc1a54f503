import { type ReactNode, useState } from 'react';
import type { ChartData } from '../../../sdk/index.ts';
import { Chart, type Series } from '../../ui/chart.tsx';
import { optionsOf, Segments } from '../../ui/fields.tsx';

const MOST_POINTS = 5000;

const VIEWS = optionsOf({ chart: 'Chart', picture: 'Picture' });

const precise = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 6, useGrouping: 'min2' }).format;

/** The plot as the console's own chart, if that can show all of it. */
function redrawn(chart: ChartData): { kind: 'line' | 'bar' | 'scatter'; series: Series[] } | undefined {
  const { type: kind, series, subplots } = chart;
  const points = series.flatMap((each) => each.points);
  if (kind === 'pie' || kind === 'unknown' || subplots || points.length === 0 || points.length > MOST_POINTS)
    return undefined;
  if (series.some(({ type }) => type !== kind) || (kind === 'bar' && series.length > 1)) return undefined;
  if (points.some(([x, y]) => x === null || typeof y !== 'number')) return undefined;
  const nameOf = (label: string | undefined, index: number): string => label ?? chart.yLabel ?? `Series ${index + 1}`;
  return {
    kind,
    series: series.map(({ label, points }, index) => ({
      name: nameOf(label, index),
      points: points as Series['points'],
    })),
  };
}

export function Figure({ picture, chart }: { picture: string; chart?: ChartData }): ReactNode {
  const [view, setView] = useState('chart');
  const title = chart?.title ?? 'Figure';
  const plot = chart && redrawn(chart);
  const image = <img src={picture} alt={title} />;
  if (!plot) return image;
  return (
    <div className="stack tight">
      <div className="row">
        <h2 className="truncate">{title}</h2>
        <span className="grow muted small truncate">{[chart.yLabel, chart.xLabel].filter(Boolean).join(' by ')}</span>
        <Segments label="Show as" value={view} onChange={setView} options={VIEWS} />
      </div>
      {view === 'chart' ? <Chart label={title} {...plot} formatX={precise} formatY={precise} height={260} /> : image}
    </div>
  );
}
