import type { SpendingTotals } from '../../../protocol/spending.ts';
import { type LedgerLine, NO_SPENDING } from './ledger.ts';

const DAY_MS = 86_400_000;

/** Drops the noise that adding binary fractions leaves. */
export function tidy(dollars: number): number {
  return Number(dollars.toFixed(12));
}

export function totalOf(lines: LedgerLine[]): SpendingTotals {
  const total = { ...NO_SPENDING };
  for (const { totals } of lines)
    for (const name of Object.keys(total) as (keyof SpendingTotals)[]) total[name] += totals[name];
  return { ...total, cost: tidy(total.cost) };
}

/** In the order of the lines. */
export function totalsBy<Field extends 'day' | 'model' | 'keyId'>(
  lines: LedgerLine[],
  field: Field,
): (SpendingTotals & Record<Field, string>)[] {
  const groups = new Map<string, LedgerLine[]>(lines.map((line) => [line[field], []]));
  for (const line of lines) groups.get(line[field])?.push(line);
  return [...groups].map(([name, group]) => ({ ...({ [field]: name } as Record<Field, string>), ...totalOf(group) }));
}

export function dearestFirst(one: SpendingTotals, other: SpendingTotals): number {
  return other.cost - one.cost;
}

/** At least a day counts as gone, or the first minutes of a month would project a fortune. */
export function projected(cost: number, month: string, now: number = Date.now()): number {
  const start = new Date(`${month}-01T00:00:00Z`);
  const length = Date.UTC(start.getUTCFullYear(), start.getUTCMonth() + 1) - start.getTime();
  return tidy((cost * length) / Math.min(length, Math.max(DAY_MS, now - start.getTime())));
}
