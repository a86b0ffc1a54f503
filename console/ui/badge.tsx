import type { ReactNode } from 'react';
import { classes } from './classes.ts';

export type Tone = 'neutral' | 'accent' | 'success' | 'warning' | 'danger' | 'info';

interface BadgeProps {
  tone?: Tone;

  title?: string;
  children: ReactNode;
}

export function Badge({ tone = 'neutral', title, children }: BadgeProps): ReactNode {
  return (
    <span className={`badge tone-${tone}`} title={title}>
      {children}
    </span>
  );
}

/** How a state is shown. */
export interface StateLook {
  label: string;
  tone?: Tone;
  /** Its dot pulses. */
  busy?: boolean;
}

/** A badge with a dot, which marks a state. */
export function DotBadge({ label, tone = 'neutral', busy, title }: StateLook & { title?: string }): ReactNode {
  return (
    <span className={classes('badge', `tone-${tone}`, 'dot', busy && 'busy')} title={title}>
      {label}
    </span>
  );
}
