import { ShieldCheck } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ActivityOutcome } from '../../protocol/activity.ts';
import type { ActivityEntry } from '../../sdk/index.ts';
import { Badge, DotBadge, type Tone } from '../ui/badge.tsx';

export const OUTCOMES: Record<ActivityOutcome, { label: string; tone: Tone }> = {
  ok: { label: 'OK', tone: 'success' },
  failed: { label: 'Failed', tone: 'danger' },
  refused: { label: 'Refused', tone: 'warning' },
  cancelled: { label: 'Cancelled', tone: 'neutral' },
};

export function OutcomeBadge({ outcome }: ActivityEntry): ReactNode {
  return <DotBadge {...OUTCOMES[outcome]} />;
}

/** The answer to a tool's confirmation, if it had one. */
export function AnswerBadge({ details }: ActivityEntry): ReactNode {
  if (details?.confirmed === false) return <Badge>Denied</Badge>;
  if (details?.confirmed !== true) return null;
  return (
    <Badge tone="info">
      <ShieldCheck />
      Approved
    </Badge>
  );
}
