import { spendingRoutes } from '../../../protocol/spending.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { together } from '../../platform/together.ts';
import { markModelsChanged } from '../../tenants/secrets/revision.ts';
import { type BudgetRecord, recordKey } from '../models/records.ts';
import { currentSetup } from '../models/setup.ts';
import { budgetInfoOf } from './budget.ts';
import { estimateCost } from './estimate.ts';
import { readLines, spentIn, thisMonth } from './ledger.ts';
import { cheaperModel } from './suggest.ts';
import { dearestFirst, projected, totalOf, totalsBy } from './totals.ts';

const endpoints: Endpoint[] = [
  serve(spendingRoutes.getSpending, async ({ platform, caller: { tenant, role, keyId }, query }) => {
    const month = query.month ?? thisMonth();
    const [setup, all, spent] = await together([
      currentSetup(platform, tenant),
      readLines(platform, tenant, month),
      spentIn(platform, tenant, thisMonth()),
    ]);
    const lines = role === 'admin' ? all : all.filter((line) => line.keyId === keyId);
    const total = totalOf(lines);
    return {
      month,
      total,
      projectedMonthly: projected(total.cost, month),
      byDay: totalsBy(lines, 'day'),
      byModel: totalsBy(lines, 'model').sort(dearestFirst),
      byKey: totalsBy(lines, 'keyId').sort(dearestFirst),
      budget: setup.budget ? budgetInfoOf(setup.budget, spent) : null,
      suggestion: cheaperModel(setup, role, lines),
    };
  }),

  serve(spendingRoutes.estimateCost, ({ platform, caller, body }) => estimateCost(platform, caller, body)),

  serve(spendingRoutes.setBudget, async ({ platform, caller: { tenant }, body: budget }) => {
    await platform.table.put<BudgetRecord>({ ...recordKey(tenant, 'budget'), kind: 'budget', budget });
    await markModelsChanged(platform, tenant);
    return budgetInfoOf(budget, await spentIn(platform, tenant, thisMonth()));
  }),

  serve(spendingRoutes.deleteBudget, async ({ platform, caller: { tenant } }) => {
    await platform.table.remove(recordKey(tenant, 'budget'));
    await markModelsChanged(platform, tenant);
    return { success: true as const };
  }),
];

export const feature: Feature = { endpoints };
