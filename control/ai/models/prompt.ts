import type {
  LanguageModelV3CallOptions,
  LanguageModelV3Message,
  LanguageModelV3ReasoningPart,
  SharedV3ProviderOptions,
} from '@ai-sdk/provider';
import { estimateTokens } from '../spending/tokens.ts';
import type { Model } from './model.ts';

export interface ModelTool {
  name: string;
  description: string;
  /** A JSON Schema of an object. */
  inputSchema: Record<string, unknown>;
}

export interface ModelToolCall {
  id: string;
  name: string;
  /** Not checked against the schema. If the model wrote no valid JSON, it is the text that it wrote. */
  input: unknown;
  /** JSON to send back with the call: some models go on only if they get their signed reasoning again. */
  carried?: unknown;
}

export interface CarriedReasoning {
  model: string;
  reasoning: LanguageModelV3ReasoningPart[];
  options?: SharedV3ProviderOptions;
}

export type ModelMessage =
  | { role: 'user'; content: string }
  | { role: 'assistant'; content: string; toolCalls?: ModelToolCall[] }
  | { role: 'tool'; toolCallId: string; name: string; content: string; isError?: boolean };

export interface Prompt {
  system?: string;
  messages: ModelMessage[];
  tools?: ModelTool[];
  maxOutputTokens?: number;
}

export function promptTokens({ system = '', messages, tools }: Prompt): number {
  const calls = messages.flatMap((message) => (message.role === 'assistant' && message.toolCalls) || []);
  const texts = [
    system,
    ...messages.map(({ content }) => content),
    ...[...calls.map(({ input }) => input), ...(tools ?? [])].map((value) => JSON.stringify(value) ?? ''),
  ];
  return texts.reduce((sum, text) => sum + estimateTokens(text), 0);
}

/** After a switch of model, one provider gets the ids that another made. */
function portable(toolCallId: string): string {
  return toolCallId.replace(/[^\w-]/g, '_').slice(-64);
}

function convert(message: ModelMessage, model: Model): LanguageModelV3Message[] {
  if (message.role === 'user') return [{ role: 'user', content: [{ type: 'text', text: message.content }] }];
  if (message.role === 'tool') {
    const output = { type: message.isError ? 'error-text' : 'text', value: message.content || '(no output)' } as const;
    const toolCallId = portable(message.toolCallId);
    return [{ role: 'tool', content: [{ type: 'tool-result', toolCallId, toolName: message.name, output }] }];
  }
  const calls = message.toolCalls ?? [];
  const carriedBy = ({ carried }: ModelToolCall): CarriedReasoning | undefined =>
    Object(carried).model === model.id ? (carried as CarriedReasoning) : undefined;
  const content = [
    ...calls.flatMap((call) => carriedBy(call)?.reasoning ?? []),
    // Providers refuse an empty text.
    ...(message.content.trim() ? [{ type: 'text' as const, text: message.content }] : []),
    ...calls.map((call) => ({
      type: 'tool-call' as const,
      toolCallId: portable(call.id),
      toolName: call.name,
      input: typeof call.input === 'object' && call.input && !Array.isArray(call.input) ? call.input : {},
      providerOptions: carriedBy(call)?.options,
    })),
  ];
  return content.length > 0 ? [{ role: 'assistant', content }] : [];
}

export function callOptions(
  { system, messages, tools, maxOutputTokens }: Prompt,
  model: Model,
): LanguageModelV3CallOptions {
  const prompt: LanguageModelV3Message[] = system ? [{ role: 'system', content: system }] : [];
  for (const message of messages.flatMap((each) => convert(each, model))) {
    const last = prompt.at(-1);
    // Google wants the results of one step's calls in one message.
    if (last?.role === 'tool' && message.role === 'tool') last.content.push(...message.content);
    else prompt.push(message);
  }
  // Writing to Anthropic's cache costs extra, which pays only for a prompt that is sent again.
  const goesOn = messages.length > 1 || Boolean(tools?.length);
  const { maxOutput } = model.facts;
  return {
    prompt,
    tools: tools?.length
      ? tools.map(({ name, description, inputSchema }) => ({
          type: 'function',
          name,
          description,
          inputSchema,
          strict: model.provider.kind === 'openai' ? false : undefined,
        }))
      : undefined,
    maxOutputTokens: maxOutputTokens && Math.min(maxOutputTokens, maxOutput ?? maxOutputTokens),
    providerOptions: {
      openai: { store: false },
      anthropic: goesOn && model.provider.kind === 'anthropic' ? { cacheControl: { type: 'ephemeral' } } : {},
    },
    includeRawChunks: true,
  };
}
