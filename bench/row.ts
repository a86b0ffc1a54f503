import type { Samples } from './measure.ts';
import type { Rig } from './rig.ts';

interface Named {
  /** What `npm run bench -- WORD` matches. */
  id: string;
  title: string;
}

/** Measured beside a reference. The target is for the ratio of their medians. */
export interface RatioRow extends Named {
  reference: string;
  /** Without one, the row only informs. */
  target?: number;
  unit?: 'ms' | 'MiB';
  compare(rig: Rig): Promise<Samples>;
}

export type Figures = Record<string, number>;

/** Measured alone. The limit is for each of its figures. */
export interface LimitRow extends Named {
  limit: number;
  unit: 'calls' | 'MiB';
  measure(rig: Rig): Promise<Figures>;
}

export type Row = RatioRow | LimitRow;
