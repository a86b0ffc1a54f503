import type { CostAlert, TokenUsage } from '../../../protocol/spending.ts';
import type { Caller } from '../../http/endpoint.ts';
import { emitEvent } from '../../tenants/webhooks/emit.ts';
import type { Model } from '../models/model.ts';
import type { Setup } from '../models/setup.ts';
import { budgetInfoOf } from './budget.ts';
import { addSpending, readLines, thisMonth } from './ledger.ts';
import { cheaperModel } from './suggest.ts';
import { projected, tidy } from './totals.ts';

export interface Charge {
  usage: TokenUsage;
  cost: number | null;
  alert?: CostAlert;
}

interface ModelUsage {
  caller: Caller;
  model: Model;
  usage: TokenUsage;
  id?: string;
}

/** Prices a call and adds it to the totals. It never fails: the reply has been paid for, so it must be given. */
export async function charge(setup: Setup, { caller, model, usage, id }: ModelUsage): Promise<Charge> {
  const { platform, tenant } = setup;
  const { estimated: _, ...tokens } = usage;
  if (tokens.inputTokens + tokens.outputTokens === 0) return { usage, cost: 0 };
  let cost: number | null = null;
  try {
    cost = model.tariff(tokens)?.total_price ?? null;
    const totals = { ...tokens, cost: cost ?? 0, calls: 1, unpricedCalls: Number(cost === null) };
    const spent = await addSpending(platform, tenant, { keyId: caller.keyId, model: model.id, totals }, id);
    return { usage, cost, alert: await alertAt(setup, caller, spent, totals.cost) };
  } catch (error) {
    platform.log.error("A model call's spending was not recorded", { tenant, model: model.id, usage, cost, error });
    return { usage, cost };
  }
}

async function alertAt(setup: Setup, { role }: Caller, spent: number, added: number): Promise<CostAlert | undefined> {
  const { platform, tenant, budget } = setup;
  if (!budget) return undefined;
  const { state, monthlyLimit } = budgetInfoOf(budget, spent);
  if (state === 'ok') return undefined;
  const month = thisMonth();
  const cheaper = cheaperModel(setup, role, await readLines(platform, tenant, month));
  const alert: CostAlert = {
    state,
    currentSpend: spent,
    projectedMonthly: projected(spent, month),
    monthlyLimit,
    suggestedModel: cheaper?.suggestedModel ?? null,
    savingsEstimate: cheaper?.savingsEstimate ?? null,
  };
  if (budgetInfoOf(budget, tidy(spent - added)).state !== state) {
    const id = `budget-${month}-${state}-${monthlyLimit}-${budget.alertAt}`;
    await emitEvent(platform, tenant, { id, type: `budget.${state}`, data: { month, ...alert } });
  }
  return alert;
}
