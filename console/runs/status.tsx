import type { ReactNode } from 'react';
import { Link } from 'wouter';
import type { StepStatus } from '../../protocol/runs.ts';
import type { RunInfo, RunStatus } from '../../sdk/index.ts';
import { useVersions, versionHref } from '../templates/versions.tsx';
import { DotBadge, type Tone } from '../ui/badge.tsx';

export const STATUSES: Record<RunStatus | StepStatus, { label: string; tone: Tone }> = {
  queued: { label: 'Queued', tone: 'warning' },
  pending: { label: 'Pending', tone: 'neutral' },
  running: { label: 'Running', tone: 'info' },
  passed: { label: 'Passed', tone: 'success' },
  cached: { label: 'Cached', tone: 'success' },
  failed: { label: 'Failed', tone: 'danger' },
  timed_out: { label: 'Timed out', tone: 'danger' },
  error: { label: 'Error', tone: 'danger' },
  cancelled: { label: 'Cancelled', tone: 'neutral' },
  skipped: { label: 'Skipped', tone: 'neutral' },
  recorded: { label: 'Recorded', tone: 'neutral' },
};

export const isLive = (status?: RunStatus | StepStatus): boolean => status === 'queued' || status === 'running';

export function StatusBadge({ status }: { status: RunStatus | StepStatus }): ReactNode {
  return <DotBadge {...STATUSES[status]} busy={isLive(status)} />;
}

/** A run's template, and its version by its label. */
export function TemplateLink({ run: { template, version } }: { run: RunInfo }): ReactNode {
  const label = useVersions(template ?? '').data?.find(({ id }) => id === version)?.label ?? version;
  if (!template || !version) return <span className="muted">–</span>;
  return (
    <Link href={versionHref(template, version)}>
      {template} <span className="muted">{label}</span>
    </Link>
  );
}
