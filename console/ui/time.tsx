import type { ReactNode } from 'react';
import { formatAge } from '../../protocol/durations.ts';
import { createStore, useStore } from '../app/store.ts';
import { formatDateTime } from './format.ts';

const clock = createStore(Date.now());
setInterval(() => clock.set(Date.now()), 5000);

/** The time, for a component that should follow it. */
export function useNow(): number {
  return Math.max(useStore(clock), Date.now());
}

/** Such as "5 min ago" or "in 3 d", with the exact time as its tooltip. */
export function Time({ at }: { at: string | number }): ReactNode {
  const date = new Date(at);
  const ago = useNow() - date.getTime();
  return (
    <time dateTime={date.toISOString()} title={formatDateTime(at)}>
      {Math.abs(ago) < 60_000 ? 'just now' : formatAge(ago)}
    </time>
  );
}
