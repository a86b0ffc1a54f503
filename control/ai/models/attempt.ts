import type {
  LanguageModelV3FinishReason,
  LanguageModelV3ReasoningPart,
  LanguageModelV3StreamPart,
  LanguageModelV3ToolCall,
} from '@ai-sdk/provider';
import type { SandboxError } from '../../../protocol/errors.ts';
import type { TokenUsage } from '../../../protocol/spending.ts';
import { clientOf } from './client.ts';
import { cutShort, nameFault, providerFault, within } from './faults.ts';
import { Meter } from './meter.ts';
import type { Model } from './model.ts';
import { type CarriedReasoning, callOptions, type ModelToolCall, type Prompt } from './prompt.ts';
import type { Setup } from './setup.ts';

export type FinishReason = 'stop' | 'tool-calls' | 'length' | 'content-filter' | 'cancelled';

/** Servers have words of their own for these two ends, which the libraries do not know. */
const ENDED_WELL = /^(eos|stop|end|complete|finish|tool|function)/i;
const RAN_OUT = /length|max_tokens/i;

/** One request to one model. Read `texts()` to its end, and then the fields. */
export class Attempt {
  /** Until the reply is complete, it counts as cancelled. */
  finishReason: FinishReason = 'cancelled';
  failure: SandboxError | undefined;
  /** Only of a complete reply, so that no tool is run on half of its arguments. */
  toolCalls: ModelToolCall[] = [];
  /** To the first token of any kind. */
  latencyMs: number | undefined;
  readonly model: Model;
  readonly #setup: Setup;
  readonly #meter: Meter;
  readonly #calls: LanguageModelV3ToolCall[] = [];
  readonly #reasoning = new Map<string, LanguageModelV3ReasoningPart>();

  constructor(setup: Setup, model: Model, promptTokens: number) {
    this.#setup = setup;
    this.model = model;
    this.#meter = new Meter(promptTokens);
  }

  get usage(): TokenUsage {
    return this.#meter.usage(this.finishReason !== 'cancelled');
  }

  /** It never throws. However it is left, the request is closed. */
  async *texts(prompt: Prompt, signal?: AbortSignal): AsyncGenerator<string> {
    if (signal?.aborted) return;
    const stop = new AbortController();
    const cancel = (): void => stop.abort();
    signal?.addEventListener('abort', cancel);
    try {
      let reason: LanguageModelV3FinishReason | undefined;
      for await (const part of this.#parts(prompt, stop)) {
        this.#meter.see(part);
        if (part.type === 'error') throw part.error;
        if (part.type === 'finish') reason = part.finishReason;
        else if (part.type === 'text-delta' && part.delta) yield part.delta;
        else this.#keep(part);
      }
      this.#complete(reason);
    } catch (error) {
      if (!signal?.aborted) this.failure = nameFault(this.model.provider, error);
    } finally {
      signal?.removeEventListener('abort', cancel);
      if (this.finishReason === 'cancelled') stop.abort();
    }
  }

  /** Only tokens count as life: a provider that sends nothing but pings has stalled. A slow reader stops the clock. */
  async *#parts(prompt: Prompt, stop: AbortController): AsyncGenerator<LanguageModelV3StreamPart> {
    const { platform, settings } = this.#setup;
    const client = await clientOf(platform, this.model);
    const began = performance.now();
    let silentMs = 0;
    const wait = async <Value>(work: PromiseLike<Value>): Promise<Value> => {
      const [limit, since] = [
        this.latencyMs === undefined ? settings.firstTokenTimeoutMs : settings.stallTimeoutMs,
        performance.now(),
      ];
      const late = (): SandboxError =>
        providerFault(
          'PROVIDER_STALLED',
          this.model.provider,
          `sent no token for ${limit / 1000} s`,
          'Send the message again.',
        );
      const value = await within(work, Math.max(0, limit - silentMs), stop, late);
      silentMs += performance.now() - since;
      return value;
    };
    const { stream } = await wait(client.doStream({ ...callOptions(prompt, this.model), abortSignal: stop.signal }));
    const reader = stream.getReader();
    for (let read = await wait(reader.read()); !read.done; read = await wait(reader.read())) {
      const part = read.value;
      if ('delta' in part ? part.delta : /^(tool|reasoning)-/.test(part.type)) {
        this.latencyMs ??= performance.now() - began;
        silentMs = 0;
      }
      yield part;
    }
  }

  #keep(part: LanguageModelV3StreamPart): void {
    if (part.type === 'tool-call') this.#calls.push(part);
    if (part.type !== 'reasoning-start' && part.type !== 'reasoning-delta' && part.type !== 'reasoning-end') return;
    const known = this.#reasoning.get(part.id);
    const text = (known?.text ?? '') + ('delta' in part ? part.delta : '');
    this.#reasoning.set(part.id, {
      type: 'reasoning',
      text,
      providerOptions: part.providerMetadata ?? known?.providerOptions,
    });
  }

  /** The libraries end a stream that was closed early as if it were whole, but for the missing reason. */
  #complete(reason: LanguageModelV3FinishReason | undefined): void {
    const { provider } = this.model;
    const raw = reason?.raw;
    const given = reason?.unified ?? 'other';
    const unified = given === 'other' && RAN_OUT.test(raw ?? '') ? 'length' : given;
    // OpenAI gives no reason for a reply that ended well.
    const isWhole =
      raw !== undefined || unified === 'content-filter' || (provider.kind === 'openai' && unified !== 'other');
    if (!isWhole) throw cutShort(provider);
    // Such as vLLM's `abort`, or DeepSeek's `insufficient_system_resource`.
    if (unified === 'error' || (unified === 'other' && !ENDED_WELL.test(raw ?? '')))
      throw new Error(`The reply ended with ${raw}`);
    if (unified === 'length' || unified === 'content-filter') {
      this.finishReason = unified;
      return;
    }
    this.toolCalls = this.#calls.map((call, index) => this.#toolCall(call, index === 0));
    this.finishReason = this.toolCalls.length > 0 ? 'tool-calls' : 'stop';
  }

  #toolCall(
    { toolCallId, toolName, input, providerMetadata }: LanguageModelV3ToolCall,
    isFirst: boolean,
  ): ModelToolCall {
    const reasoning = isFirst ? [...this.#reasoning.values()].filter((part) => part.providerOptions) : [];
    const carried: CarriedReasoning = { model: this.model.id, reasoning, options: providerMetadata };
    return {
      id: toolCallId,
      name: toolName,
      input: parsed(input),
      ...((providerMetadata || reasoning.length > 0) && { carried }),
    };
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text.trim() || '{}');
  } catch {
    return text;
  }
}
