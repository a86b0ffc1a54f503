import type { ModelPrice, PriceCalculation, Provider as PriceList } from '@pydantic/genai-prices';
import type { DeclaredModel } from '../../../protocol/models.ts';
import type { TokenUsage } from '../../../protocol/spending.ts';

export type PriceData = typeof import('../models/libraries/prices.ts');

export type Tokens = Omit<TokenUsage, 'estimated'>;

/** What some tokens cost on one model today, or null if that is not known. */
export type PriceOf = (tokens: Tokens) => PriceCalculation | null;

export const NO_TOKENS: Tokens = { inputTokens: 0, cachedInputTokens: 0, cacheWriteTokens: 0, outputTokens: 0 };

/** The data is in the package: nothing is fetched. */
export function loadPrices(): Promise<PriceData> {
  return import('../models/libraries/prices.ts');
}

export function tariffOf({ calcPrice }: PriceData, provider: PriceList | undefined, model: string): PriceOf {
  if (!provider) return () => null;
  return (tokens) =>
    calcPrice(
      {
        input_tokens: tokens.inputTokens,
        cache_read_tokens: tokens.cachedInputTokens,
        cache_write_tokens: tokens.cacheWriteTokens,
        output_tokens: tokens.outputTokens,
      },
      model,
      { provider },
    );
}

/** An admin's own prices go through the same arithmetic. */
export function declaredTariff(data: PriceData, { inputCost, outputCost, cachedInputCost }: DeclaredModel): PriceOf {
  const prices: ModelPrice = { input_mtok: inputCost, output_mtok: outputCost };
  if (cachedInputCost !== undefined) prices.cache_read_mtok = cachedInputCost;
  const id = 'declared';
  return tariffOf(data, { id, name: id, api_pattern: '', models: [{ id, match: { equals: id }, prices }] }, id);
}

/** For a million tokens, before any surcharge for a long prompt. */
export function rateOf(prices: ModelPrice | undefined, name: string): number | null {
  const rate = prices?.[name];
  return typeof rate === 'object' ? rate.base : (rate ?? null);
}
