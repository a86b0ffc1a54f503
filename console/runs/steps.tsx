import { formatDuration } from '../../protocol/durations.ts';
import { formatBytes } from '../../protocol/limits.ts';
import './runs.css';
import { useQuery } from '@tanstack/react-query';
import { type ReactNode, useId, useRef } from 'react';
import type { StepInfo } from '../../protocol/runs.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { visible } from '../sandbox/files/paths.ts';
import { useLogLines } from '../ui/log-lines.ts';
import { LogView } from '../ui/log-view.tsx';
import { Meter } from '../ui/meter.tsx';
import { ErrorState } from '../ui/states.tsx';
import { useNow } from '../ui/time.tsx';
import { STATUSES, StatusBadge } from './status.tsx';

const SHORT_LOG_LINES = 7;

const hasBegun = ({ status }: StepInfo): boolean => status !== 'pending' && status !== 'skipped';

/** The steps on one time line, over the log of the chosen one. Until one is chosen, that is the last that began. */
export function Steps({ runId, steps }: { runId: string; steps: StepInfo[] }): ReactNode {
  const now = useNow();
  const [asked, choose] = useUrlState('step', '');
  const chosen = steps[Number(asked) - 1] ? Number(asked) - 1 : Math.max(0, steps.findLastIndex(hasBegun));
  const step = steps[chosen];
  const timed = steps.map((step) => {
    const soFar =
      step.status === 'running' && step.startedAt ? Math.max(0, now - Date.parse(step.startedAt)) : undefined;
    return { ...step, ms: step.durationMs ?? soFar };
  });
  const before = (index: number): number => timed.slice(0, index).reduce((sum, { ms = 0 }) => sum + ms, 0);
  const total = before(steps.length) || 1;
  return (
    <section className="card steps" aria-label="Steps">
      {timed.map(({ name, status, exitCode, ms }, index) => (
        <button
          key={index}
          type="button"
          className="plain step"
          aria-pressed={index === chosen}
          onClick={() => choose(String(index + 1))}
        >
          <span className="row">
            <StatusBadge status={status} />
          </span>
          <span className="truncate">
            <span className="strong">{visible(name)}</span>
            {exitCode ? <span className="muted small"> · exit code {exitCode}</span> : null}
          </span>
          <span className="wide-only">
            <Meter from={before(index) / total} parts={[{ share: (ms ?? 0) / total, tone: STATUSES[status].tone }]} />
          </span>
          <span className="muted">{ms === undefined ? '–' : formatDuration(ms)}</span>
        </button>
      ))}
      {step && <StepLog key={`${runId} ${chosen}`} runId={runId} index={chosen} step={step} />}
    </section>
  );
}

function StepLog({ runId, index, step }: { runId: string; index: number; step: StepInfo }): ReactNode {
  const client = useClient();
  const log = useLogLines();
  const cursor = useRef<number>(undefined);
  // As a query, a read that loses its connection goes on from the cursor once the server is back.
  const { error, isPending, refetch } = useQuery({
    queryKey: ['step-log', useId()],
    async queryFn({ signal }) {
      for await (const event of client.runs.logs(runId, index, { cursor: cursor.current, signal })) {
        cursor.current = event.cursor;
        if (event.type === 'gap') log.append(`${formatBytes(event.bytes)} of output were not kept.\n`, 'note');
        else if (event.type !== 'end') log.append(event.data, event.type);
      }
      return true;
    },
    enabled: hasBegun(step),
    staleTime: Number.POSITIVE_INFINITY,
    gcTime: 0,
  });
  const reasons: Partial<Record<StepInfo['status'], string>> = {
    pending: 'This step has not begun.',
    skipped: 'This step was not run.',
    cached: 'Its files came from the cache.',
    running: 'No output yet.',
  };
  const empty = reasons[step.status] ?? (isPending ? 'Loading…' : 'It printed nothing.');
  const height = step.status === 'running' || log.lines.length > SHORT_LOG_LINES ? 400 : 160;
  if (error) return <ErrorState error={error} onRetry={refetch} />;
  return <LogView label={`Log of ${step.name}`} lines={log.lines} offset={log.dropped} height={height} empty={empty} />;
}
