import type { Role } from '../../../protocol/keys.ts';
import type { CheaperModel, SpendingTotals } from '../../../protocol/spending.ts';
import { usableModels } from '../models/choose.ts';
import { findModel, type Model } from '../models/model.ts';
import type { Setup } from '../models/setup.ts';
import type { LedgerLine } from './ledger.ts';
import type { Tokens } from './prices.ts';
import { dearestFirst, tidy, totalsBy } from './totals.ts';

const LEAST_SAVING = 0.2;

function averageCall(totals: SpendingTotals): Tokens {
  const { calls, inputTokens, cachedInputTokens, cacheWriteTokens, outputTokens } = totals;
  return {
    inputTokens: Math.ceil(inputTokens / calls),
    cachedInputTokens: Math.floor(cachedInputTokens / calls),
    cacheWriteTokens: Math.floor(cacheWriteTokens / calls),
    outputTokens: Math.round(outputTokens / calls),
  };
}

function canReplace(other: Model, used: Model, call: Tokens): boolean {
  const needed = used.capabilities.filter((each) => each !== 'long-context');
  const fits = (other.contextWindow ?? Number.POSITIVE_INFINITY) >= call.inputTokens + call.outputTokens;
  return fits && other.category !== 'local' && needed.every((each) => other.capabilities.includes(each));
}

/** For the model that cost most: the cheapest that the role can use and that can do the same, by the same provider if there is one. */
export function cheaperModel(setup: Setup, role: Role, lines: LedgerLine[]): CheaperModel | null {
  const [dearest] = totalsBy(lines, 'model').sort(dearestFirst);
  const used = dearest?.cost ? findModel(setup, dearest.model) : undefined;
  if (!dearest || !used) return null;
  const call = averageCall(dearest);
  const isElsewhere = (model: Model): number => Number(model.provider !== used.provider);
  const [best] = setup.providers
    .flatMap((provider) => usableModels(setup, provider, role))
    .filter((model) => model.id !== used.id && canReplace(model, used, call))
    .map((model) => ({ model, cost: (model.tariff(call)?.total_price ?? Number.POSITIVE_INFINITY) * dearest.calls }))
    .filter(({ cost }) => cost <= dearest.cost * (1 - LEAST_SAVING))
    .sort((one, other) => isElsewhere(one.model) - isElsewhere(other.model) || one.cost - other.cost);
  if (!best) return null;
  return {
    model: used.id,
    suggestedModel: best.model.id,
    cost: dearest.cost,
    suggestedCost: tidy(best.cost),
    savingsEstimate: `${Math.floor(100 * (1 - best.cost / dearest.cost))}%`,
  };
}
