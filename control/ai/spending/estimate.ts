import { DEFAULTS } from '../../../protocol/limits.ts';
import type { CostEstimate, EstimateRequest } from '../../../protocol/spending.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { chooseModel, knownModel } from '../models/choose.ts';
import type { Model } from '../models/model.ts';
import { currentSetup, type Setup } from '../models/setup.ts';
import { readLines, thisMonth } from './ledger.ts';
import { NO_TOKENS } from './prices.ts';
import { estimateTokens } from './tokens.ts';
import { totalOf } from './totals.ts';

/** Of this model's replies if there were any this month, or else of all. */
async function usualReplyTokens({ platform, tenant }: Setup, { id }: Model): Promise<number> {
  const lines = await readLines(platform, tenant, thisMonth());
  const own = lines.filter(({ model }) => model === id);
  const { calls, outputTokens } = totalOf(own.length > 0 ? own : lines);
  return calls > 0 ? Math.round(outputTokens / calls) : DEFAULTS.replyTokens;
}

/** A model that has no key can be estimated too, so that it can be compared. */
export async function estimateCost(
  platform: Platform,
  { tenant, role }: Caller,
  request: EstimateRequest,
): Promise<CostEstimate> {
  const setup = await currentSetup(platform, tenant);
  const model = await (request.model ? knownModel(setup, request.model) : chooseModel(setup, role));
  const inputTokens = (request.inputTokens ?? 0) + estimateTokens(request.prompt ?? '');
  const outputTokens = request.outputTokens ?? (await usualReplyTokens(setup, model));
  const price = model.tariff({ ...NO_TOKENS, inputTokens, outputTokens });
  return {
    model: model.id,
    inputTokens,
    outputTokens,
    cost: price?.total_price ?? null,
    inputCost: price?.input_price ?? null,
    outputCost: price?.output_price ?? null,
    fitsContext: model.contextWindow === null ? null : inputTokens <= model.contextWindow,
  };
}
