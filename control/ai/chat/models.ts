import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { chooseModel, defaultModelFor } from '../models/choose.ts';
import { promptTokens } from '../models/prompt.ts';
import { currentSetup } from '../models/setup.ts';
import { estimateCost } from '../spending/estimate.ts';
import { messagesOf, readHistory } from './history.ts';
import type { ConversationRecord } from './record.ts';

/** The model's whole id, if the key can choose it. */
export async function checkModel(platform: Platform, { tenant, role }: Caller, id: string): Promise<string> {
  return (await chooseModel(await currentSetup(platform, tenant), role, id)).id;
}

export async function defaultModelOf(platform: Platform, { tenant, role }: Caller): Promise<string | null> {
  return defaultModelFor(await currentSetup(platform, tenant), role)?.id ?? null;
}

/** For the conversation so far and a reply of the usual length. `per1000Tokens` is for that mix of the two. */
export async function costOfNextMessage(
  platform: Platform,
  caller: Caller,
  conversation: ConversationRecord,
): Promise<{ perMessage: number | null; per1000Tokens: number | null }> {
  const { model, system } = conversation.settings;
  const messages = (await readHistory(platform, conversation)).turns.flatMap((turn) => messagesOf(turn, true));
  const request = { model: model ?? undefined, inputTokens: promptTokens({ system: system ?? undefined, messages }) };
  const { cost, inputTokens, outputTokens } = await estimateCost(platform, caller, request);
  return { perMessage: cost, per1000Tokens: cost && (1000 * cost) / (inputTokens + outputTokens) };
}
