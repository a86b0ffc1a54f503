import { SandboxError } from '../../../protocol/errors.ts';
import { type BudgetInfo, type BudgetSettings, formatDollars } from '../../../protocol/spending.ts';
import type { Model } from '../models/model.ts';
import type { Setup } from '../models/setup.ts';
import { spentIn, thisMonth } from './ledger.ts';
import { tidy } from './totals.ts';

export function budgetInfoOf(budget: BudgetSettings, spent: number): BudgetInfo {
  const { monthlyLimit, alertAt } = budget;
  return {
    ...budget,
    spent,
    state: spent >= monthlyLimit ? 'exceeded' : spent >= tidy(monthlyLimit * alertAt) ? 'alert' : 'ok',
  };
}

/** Calls that are under way when the limit is reached run to their end. A model that costs nothing is never stopped. */
export async function checkBudget({ platform, tenant, budget }: Setup, { pricing }: Model): Promise<void> {
  if (!budget?.hardStop || (pricing.inputCost === 0 && pricing.outputCost === 0)) return;
  const { state, spent, monthlyLimit } = budgetInfoOf(budget, await spentIn(platform, tenant, thisMonth()));
  if (state !== 'exceeded') return;
  throw new SandboxError(
    'BUDGET_EXCEEDED',
    `The month's budget of ${formatDollars(monthlyLimit)} for models is used up: ${formatDollars(spent)} has been spent.`,
    { context: { monthlyLimit, spent }, suggestion: 'An admin raises it with `sandgate spending budget DOLLARS`.' },
  );
}
