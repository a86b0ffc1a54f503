import type { ReactNode } from 'react';
import type { SandboxState } from '../../sdk/index.ts';
import { DotBadge, type StateLook } from '../ui/badge.tsx';

const LOOKS: Record<SandboxState, StateLook> = {
  starting: { label: 'Starting', tone: 'info', busy: true },
  running: { label: 'Running', tone: 'success' },
  saving: { label: 'Saving', tone: 'warning', busy: true },
  sleeping: { label: 'Sleeping', tone: 'neutral' },
  failed: { label: 'Failed', tone: 'danger' },
};

export function StateBadge({ state }: { state: SandboxState }): ReactNode {
  return <DotBadge {...LOOKS[state]} />;
}
