import { keepPreviousData, useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { formatDuration } from '../../protocol/durations.ts';
import { formatBytes, MiB } from '../../protocol/limits.ts';
import { SAMPLING } from '../../protocol/usage.ts';
import type { MetricsSample } from '../../sdk/index.ts';
import { useUrlState } from '../app/url-state.ts';
import { costBasis, costSoFar, formatSize, type Size, sizeOf, timeAwake, useDeployment } from '../sandboxes/cost.ts';
import { Badge } from '../ui/badge.tsx';
import { Chart } from '../ui/chart.tsx';
import { CodeSample } from '../ui/code-sample.tsx';
import { optionsOf, Segments } from '../ui/fields.tsx';
import { formatClock, formatMoney, plural } from '../ui/format.ts';
import { Card, Facts } from '../ui/page.tsx';
import { Notice, QueryView } from '../ui/states.tsx';
import { Time, useNow } from '../ui/time.tsx';
import { NotRunning } from './not-running.tsx';
import type { TabProps } from './tab-props.ts';

const WINDOWS = optionsOf({ 5: '5 min', 15: '15 min', 60: '1 hour' });

const percent = (value: number): string => `${Number(value.toFixed(1))}%`;

export function Overview({ sandbox, observer, info }: TabProps): ReactNode {
  const deployment = useDeployment();
  const now = useNow();
  const size = deployment && sizeOf(info, deployment);
  const { template, lastSave, lastStop } = info;
  const labels = Object.entries(info.labels).map((label) => label.join('='));
  const skipped = lastSave?.skipped ?? [];
  return (
    <>
      {info.error && info.state !== 'failed' && <Notice tone="danger">{info.error}</Notice>}
      {skipped.length > 0 && (
        <Notice tone="warning">
          The last save could not read {plural(skipped.length, 'path')}: {skipped.slice(0, 5).join(', ')}
        </Notice>
      )}
      {info.state === 'running' ? (
        <Usage key={info.taskId} observer={observer} info={info} size={size} />
      ) : (
        <div className="card">
          <NotRunning sandbox={sandbox} info={info} />
        </div>
      )}
      <div className="grid">
        <Card title="Details">
          <Facts
            items={{
              Created: <Time at={info.createdAt} />,
              Template: template && `${template.name}@${template.version}`,
              Image: info.image,
              Size: size && formatSize(size),
              Sleeps: info.keepAlive ? 'Only when told to' : `After ${formatDuration(info.sleepAfter * 1000)} idle`,
              Files: !info.persist ? (
                'Not kept through sleep'
              ) : lastSave ? (
                <>
                  Saved <Time at={lastSave.at} />, {formatBytes(lastSave.bytes)}
                </>
              ) : (
                'Not saved yet'
              ),
              'Last stop': lastStop && (
                <>
                  <Time at={lastStop.at} />: {lastStop.detail}
                </>
              ),
              'Time awake': formatDuration(timeAwake(info, now)),
              'Estimated cost': deployment && (
                <span title={costBasis(deployment)}>{formatMoney(costSoFar(info, deployment, now))}</span>
              ),
              Labels: labels.length > 0 && (
                <div className="row wrap">
                  {labels.map((label) => (
                    <Badge key={label}>
                      <span className="truncate">{label}</span>
                    </Badge>
                  ))}
                </div>
              ),
            }}
          />
        </Card>
        <Card title="Use it from your code">
          <div className="stack tight">
            <CodeSample
              code={`const sandbox = getSandbox(client, '${info.id}');\nconst { stdout } = await sandbox.exec('ls');`}
            />
            <CodeSample code={`sandgate shell ${info.id}`} />
          </div>
        </Card>
      </div>
    </>
  );
}

function Usage({ observer, info, size }: Pick<TabProps, 'observer' | 'info'> & { size?: Size }): ReactNode {
  const [minutes, setMinutes] = useUrlState('minutes', '15');
  const query = useQuery({
    queryKey: ['metrics', info.taskId, minutes],
    queryFn: () => observer.metrics({ windowMs: Math.abs(Math.round(Number(minutes)) || 15) * 60_000 }),
    refetchInterval: SAMPLING.intervalMs,
    placeholderData: keepPreviousData,
  });
  return (
    <section className="stack">
      <div className="row">
        <h2 className="grow">Usage</h2>
        <Segments label="Period" value={minutes} onChange={setMinutes} options={WINDOWS} />
      </div>
      <QueryView query={query}>{(samples) => <Plots samples={samples} size={size} />}</QueryView>
    </section>
  );
}

function Plots({ samples, size }: { samples: MetricsSample[]; size?: Size }): ReactNode {
  const disk = samples.at(-1)?.diskTotalBytes;
  const memory = size && size.memoryMiB * MiB;
  const plots = [
    { name: 'CPU', field: 'cpuPercent', format: percent, top: size && (size.cpu / 1024) * 100 },
    { name: 'Memory', field: 'memoryBytes', format: formatBytes, top: memory },
    { name: 'Disk', field: 'diskBytes', format: formatBytes, top: disk },
  ] as const;
  return (
    <div className="grid">
      {plots.map(({ name, field, format, top }, index) => (
        <div key={name} className="card card-body stack tight">
          <h3 className="muted small">{name}</h3>
          <p>
            <span className="stat-value">{format(samples.at(-1)?.[field] ?? 0)}</span>
            {top && <span className="muted small"> of {format(top)}</span>}
          </p>
          <Chart
            label={`${name} over time`}
            kind="area"
            series={[{ name, points: samples.map((sample) => [Date.parse(sample.timestamp), sample[field]]) }]}
            formatX={formatClock}
            formatY={format}
            binary={field !== 'cpuPercent'}
            top={top}
            color={index}
            height={150}
          />
        </div>
      ))}
    </div>
  );
}
