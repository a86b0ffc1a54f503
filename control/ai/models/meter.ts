import type { LanguageModelV3StreamPart } from '@ai-sdk/provider';
import type { TokenUsage } from '../../../protocol/spending.ts';
import { NO_TOKENS } from '../spending/prices.ts';
import { tokensInBytes } from '../spending/tokens.ts';

/** A provider's count is input like any other. */
function counted(value: unknown): number | undefined {
  return typeof value === 'number' && value >= 0 && value < 1e10 ? Math.round(value) : undefined;
}

/** Keeps what is known of one reply's tokens, so that there is a count however the reply ends. */
export class Meter {
  readonly #promptTokens: number;
  #input: { total?: number; read?: number; written?: number } = {};
  #outputTokens: number | undefined;
  #outputBytes = 0;

  constructor(promptTokens: number) {
    this.#promptTokens = promptTokens;
  }

  see(part: LanguageModelV3StreamPart): void {
    if ('delta' in part) this.#outputBytes += Buffer.byteLength(part.delta);
    else if (part.type === 'raw') this.#seeEarlyCount(Object(part.rawValue));
    else if (part.type === 'finish') {
      const { inputTokens: input, outputTokens: output } = part.usage;
      if (!counted(input.total)) return;
      this.#input = { total: counted(input.total), read: counted(input.cacheRead), written: counted(input.cacheWrite) };
      this.#outputTokens = counted(output.total);
    }
  }

  /** Anthropic and Google count the prompt at the start, but their libraries pass that on only at the end. */
  #seeEarlyCount({ message, usageMetadata: google }: Record<string, Record<string, unknown> | undefined>): void {
    if (message?.usage) {
      const usage = Object(message.usage);
      const [read = 0, written = 0] = [usage.cache_read_input_tokens, usage.cache_creation_input_tokens].map(counted);
      this.#input = { total: (counted(usage.input_tokens) ?? 0) + read + written, read, written };
    } else if (counted(google?.promptTokenCount)) {
      this.#input = { total: counted(google?.promptTokenCount), read: counted(google?.cachedContentTokenCount) };
    }
  }

  /** With no sign that the provider began, nothing is counted. */
  usage(isComplete: boolean): TokenUsage {
    const { total, read = 0, written = 0 } = this.#input;
    if (!isComplete && total === undefined && this.#outputBytes === 0) return { ...NO_TOKENS, estimated: false };
    const output = isComplete ? this.#outputTokens : undefined;
    return {
      inputTokens: Math.max(total ?? this.#promptTokens, read + written),
      cachedInputTokens: read,
      cacheWriteTokens: written,
      outputTokens: output ?? Math.max(this.#outputTokens ?? 0, tokensInBytes(this.#outputBytes)),
      estimated: total === undefined || output === undefined,
    };
  }
}
