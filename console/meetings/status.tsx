import type { ReactNode } from 'react';
import { isOver, type MeetingStatus } from '../../protocol/meetings.ts';
import { DotBadge, type Tone } from '../ui/badge.tsx';

const STATUSES: Record<MeetingStatus, [label: string, tone: Tone]> = {
  joining: ['Joining', 'info'],
  lobby: ['In the lobby', 'warning'],
  live: ['Live', 'success'],
  leaving: ['Leaving', 'info'],
  ended: ['Ended', 'neutral'],
  error: ['Error', 'danger'],
};

export function StatusBadge({ status }: { status: MeetingStatus }): ReactNode {
  const [label, tone] = STATUSES[status];
  return <DotBadge label={label} tone={tone} busy={!isOver(status)} />;
}
