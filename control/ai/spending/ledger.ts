import type { SpendingTotals } from '../../../protocol/spending.ts';
import { isTransient } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId, sha256 } from '../../platform/secrets.ts';
import type { Key } from '../../platform/table/item.ts';
import type { Tally } from '../../platform/table/tally.ts';
import { backOff, iso } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { NO_TOKENS } from './prices.ts';

/** Longer than any handler is repeated for. */
const KEEP_RECEIPT_MS = 7 * 86_400_000;

/** How long a table that throttles may hold back the end of a reply, whose cost would otherwise be lost. */
const PATIENCE_MS = 10_000;

export const NO_SPENDING: SpendingTotals = { ...NO_TOKENS, cost: 0, calls: 0, unpricedCalls: 0 };

/** What one key spent on one model in one day. */
export interface LedgerLine {
  day: string;
  keyId: string;
  model: string;
  totals: SpendingTotals;
}

export function thisMonth(): string {
  return iso(Date.now()).slice(0, 7);
}

function linesPartition(tenant: string, month: string): string {
  return `spending#${tenant}#${month}`;
}

/** The month's cost once more, so that a budget is checked with one read. */
function monthKey(tenant: string, month: string): Key {
  return { pk: `spent#${tenant}`, sk: month };
}

export async function spentIn({ table }: Platform, tenant: string, month: string): Promise<number> {
  return (await table.tally(monthKey(tenant, month)))?.sums.cost ?? 0;
}

/**
 * Adds to the totals once for each id, and gives the month's cost. The tallies know a repeat that comes at once or
 * after a crash half way; the receipt, which is written last, knows one that comes later.
 */
export async function addSpending(
  platform: Platform,
  tenant: string,
  line: Omit<LedgerLine, 'day'>,
  id?: string,
): Promise<number> {
  const { table } = platform;
  const day = iso(Date.now()).slice(0, 10);
  const month = day.slice(0, 7);
  const receipt = id && { pk: `receipt#${tenant}#${sha256(id).slice(0, 32)}`, sk: 'receipt' };
  if (receipt && (await table.get(receipt))) return spentIn(platform, tenant, month);
  const addition = id ?? randomId();
  const giveUpAt = Date.now() + PATIENCE_MS;
  async function add(key: Key, amounts: Record<string, number>): Promise<Tally | undefined> {
    for (let tries = 1; ; await backOff(tries++)) {
      try {
        return await table.add(key, addition, amounts);
      } catch (error) {
        if (!isTransient(error) || Date.now() > giveUpAt) throw error;
      }
    }
  }
  const [total] = await together([
    add(monthKey(tenant, month), { cost: line.totals.cost }),
    add({ pk: linesPartition(tenant, month), sk: `${day} ${line.keyId} ${line.model}` }, line.totals),
  ]);
  if (receipt) await table.put({ ...receipt, kind: 'receipt', discardAt: Date.now() + KEEP_RECEIPT_MS });
  return total?.sums.cost ?? spentIn(platform, tenant, month);
}

/** Oldest first. */
export async function readLines({ table }: Platform, tenant: string, month: string): Promise<LedgerLine[]> {
  return (await table.tallies(linesPartition(tenant, month))).map(({ sk, sums }) => {
    const [day = '', keyId = '', model = ''] = sk.split(' ');
    return { day, keyId, model, totals: { ...NO_SPENDING, ...sums } };
  });
}
