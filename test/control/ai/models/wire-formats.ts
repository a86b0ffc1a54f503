import { randomBytes } from 'node:crypto';
import { EventStreamCodec } from '@smithy/eventstream-codec';

/** A reply as frames: those before the first token, one for each piece of text, those of tool calls, and the end. */
export interface Frames {
  head: (string | Uint8Array)[];
  texts: (string | Uint8Array)[];
  tail: (string | Uint8Array)[];
  end: (string | Uint8Array)[];
}

const newId = (prefix: string) => `${prefix}_${randomBytes(8).toString('hex')}`;
const data = (value) => `data: ${JSON.stringify(value)}\n\n`;
const event = (value) => `event: ${value.type}\n${data(value)}`;
const argumentsOf = ({ input }) => (typeof input === 'string' ? input : JSON.stringify(input));
const halves = (text: string) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

function anthropic({ model, say, tools, usage, finish, think }): Frames {
  const counts = {
    input_tokens: usage.input - usage.cached - usage.cacheWrite,
    cache_read_input_tokens: usage.cached,
    cache_creation_input_tokens: usage.cacheWrite,
  };
  const start = (index, content_block) => event({ type: 'content_block_start', index, content_block });
  const delta = (index, value) => event({ type: 'content_block_delta', index, delta: value });
  const stop = (index) => event({ type: 'content_block_stop', index });
  const message = { id: newId('msg'), type: 'message', role: 'assistant', model, content: [] };
  const text = think ? 1 : 0;
  return {
    head: [
      event({ type: 'message_start', message: { ...message, usage: { ...counts, output_tokens: 1 } } }),
      event({ type: 'ping' }),
      ...(think
        ? [
            start(0, { type: 'thinking', thinking: '' }),
            delta(0, { type: 'thinking_delta', thinking: 'Hm.' }),
            delta(0, { type: 'signature_delta', signature: think }),
            stop(0),
          ]
        : []),
      start(text, { type: 'text', text: '' }),
    ],
    texts: say.map((piece) => delta(text, { type: 'text_delta', text: piece })),
    tail: [
      stop(text),
      ...tools.flatMap((tool, at) => [
        start(text + 1 + at, { type: 'tool_use', id: newId('toolu'), name: tool.name, input: {} }),
        ...halves(argumentsOf(tool)).map((partial_json) =>
          delta(text + 1 + at, { type: 'input_json_delta', partial_json }),
        ),
        stop(text + 1 + at),
      ]),
    ],
    end: [
      event({
        type: 'message_delta',
        delta: { stop_reason: finish === 'length' ? 'max_tokens' : tools.length ? 'tool_use' : 'end_turn' },
        usage: { ...counts, output_tokens: usage.output },
      }),
      event({ type: 'message_stop' }),
    ],
  };
}

function responses({ model, say, tools, usage, finish }): Frames {
  const response = { id: newId('resp'), created_at: 1_800_000_000, model };
  const item = { id: newId('msg'), type: 'message', role: 'assistant', content: [] };
  const calls = tools.flatMap((tool, at) => {
    const call = { id: newId('fc'), type: 'function_call', call_id: newId('call'), name: tool.name };
    const output_index = at + 1;
    return [
      { type: 'response.output_item.added', output_index, item: { ...call, arguments: '' } },
      ...halves(argumentsOf(tool)).map((delta) => ({
        type: 'response.function_call_arguments.delta',
        item_id: call.id,
        output_index,
        delta,
      })),
      {
        type: 'response.output_item.done',
        output_index,
        item: { ...call, arguments: argumentsOf(tool), status: 'completed' },
      },
    ];
  });
  const counts = {
    input_tokens: usage.input,
    input_tokens_details: { cached_tokens: usage.cached },
    output_tokens: usage.output,
  };
  return {
    head: [
      { type: 'response.created', response },
      { type: 'response.output_item.added', output_index: 0, item },
    ].map(event),
    texts: say.map((delta) => event({ type: 'response.output_text.delta', item_id: item.id, output_index: 0, delta })),
    tail: [{ type: 'response.output_item.done', output_index: 0, item }, ...calls].map(event),
    end: [
      event(
        finish === 'length'
          ? {
              type: 'response.incomplete',
              response: { ...response, usage: counts, incomplete_details: { reason: 'max_output_tokens' } },
            }
          : { type: 'response.completed', response: { ...response, usage: counts } },
      ),
    ],
  };
}

function completions({ model, say, tools, usage, finish }): Frames {
  const base = { id: newId('chatcmpl'), object: 'chat.completion.chunk', created: 1_800_000_000, model };
  const chunk = (delta, finish_reason = null) => data({ ...base, choices: [{ index: 0, delta, finish_reason }] });
  const counts = {
    prompt_tokens: usage.input,
    prompt_tokens_details: { cached_tokens: usage.cached },
    completion_tokens: usage.output,
    total_tokens: usage.input + usage.output,
  };
  return {
    head: [chunk({ role: 'assistant', content: '' })],
    texts: say.map((content) => chunk({ content })),
    tail: tools.flatMap((tool, index) => [
      chunk({
        tool_calls: [{ index, id: newId('call'), type: 'function', function: { name: tool.name, arguments: '' } }],
      }),
      ...halves(argumentsOf(tool)).map((piece) => chunk({ tool_calls: [{ index, function: { arguments: piece } }] })),
    ]),
    end: [
      chunk({}, finish ?? (tools.length ? 'tool_calls' : 'stop')),
      data({ ...base, choices: [], usage: counts }),
      'data: [DONE]\n\n',
    ],
  };
}

function google({ model, say, tools, usage, finish, think }): Frames {
  const prompt = { promptTokenCount: usage.input, cachedContentTokenCount: usage.cached };
  const chunk = (parts, more = {}, counts = {}) =>
    data({
      candidates: [{ content: { role: 'model', parts }, index: 0, ...more }],
      usageMetadata: { ...prompt, ...counts },
      modelVersion: model,
    });
  const counts = { candidatesTokenCount: usage.output, totalTokenCount: usage.input + usage.output };
  return {
    head: [],
    texts: say.map((text) => chunk([{ text }])),
    tail: tools.map(({ name, input }) => chunk([{ functionCall: { name, args: input }, thoughtSignature: think }])),
    end: [chunk([{ text: '' }], { finishReason: finish === 'length' ? 'MAX_TOKENS' : 'STOP' }, counts)],
  };
}

const codec = new EventStreamCodec(
  (bytes) => Buffer.from(bytes).toString(),
  (text) => Buffer.from(text),
);

function awsFrame(type: string, body: object, messageType = 'event') {
  const headers = { ':message-type': messageType, [`:${messageType}-type`]: type, ':content-type': 'application/json' };
  return codec.encode({
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, { type: 'string', value }])),
    body: Buffer.from(JSON.stringify(body)),
  });
}

function bedrock({ say, tools, usage, finish }): Frames {
  const counts = {
    inputTokens: usage.input - usage.cached - usage.cacheWrite,
    cacheReadInputTokens: usage.cached,
    cacheWriteInputTokens: usage.cacheWrite,
    outputTokens: usage.output,
    totalTokens: usage.input + usage.output,
  };
  return {
    head: [awsFrame('messageStart', { role: 'assistant' })],
    texts: say.map((text) => awsFrame('contentBlockDelta', { contentBlockIndex: 0, delta: { text } })),
    tail: [
      awsFrame('contentBlockStop', { contentBlockIndex: 0 }),
      ...tools.flatMap((tool, at) => [
        awsFrame('contentBlockStart', {
          contentBlockIndex: at + 1,
          start: { toolUse: { toolUseId: newId('tooluse'), name: tool.name } },
        }),
        ...halves(argumentsOf(tool)).map((input) =>
          awsFrame('contentBlockDelta', { contentBlockIndex: at + 1, delta: { toolUse: { input } } }),
        ),
        awsFrame('contentBlockStop', { contentBlockIndex: at + 1 }),
      ]),
    ],
    end: [
      awsFrame('messageStop', {
        stopReason: finish === 'length' ? 'max_tokens' : tools.length ? 'tool_use' : 'end_turn',
      }),
      awsFrame('metadata', { usage: counts, metrics: { latencyMs: 1 } }),
    ],
  };
}

const openAiError = (_status, message) => ({
  error: { message, type: 'invalid_request_error', param: null, code: null },
});
const anthropicError = (status, message) => ({
  type: 'error',
  error: {
    type: { 401: 'authentication_error', 429: 'rate_limit_error', 400: 'invalid_request_error' }[status] ?? 'api_error',
    message,
  },
});

/** `refusal` is the body of an HTTP error, and `failure` an error in the middle of a stream. */
export const FORMATS = {
  anthropic: {
    frames: anthropic,
    refusal: anthropicError,
    failure: (message) => event(anthropicError(500, message)),
    tooLong: 'prompt is too long: 250000 tokens > 200000 maximum',
  },
  responses: {
    frames: responses,
    refusal: openAiError,
    failure: (message) =>
      event({ type: 'error', sequence_number: 9, error: { type: 'server_error', code: 'server_error', message } }),
    tooLong: 'Your input exceeds the context window of this model. Please adjust your input and try again.',
  },
  completions: {
    frames: completions,
    refusal: openAiError,
    failure: (message) => data({ error: { message, code: 502 } }),
    tooLong: "This model's maximum context length is 8192 tokens. However, you requested 9000 tokens.",
  },
  google: {
    frames: google,
    refusal: (code, message) => ({
      error: { code, message, status: code === 429 ? 'RESOURCE_EXHAUSTED' : 'INVALID_ARGUMENT' },
    }),
    failure: (message) => data({ error: { code: 500, message, status: 'INTERNAL' } }),
    tooLong: 'The input token count (1200000) exceeds the maximum number of tokens allowed (1048576).',
  },
  bedrock: {
    frames: bedrock,
    refusal: (_status, message) => ({ message }),
    failure: (message) => awsFrame('modelStreamErrorException', { message }, 'exception'),
    tooLong: 'Input is too long for requested model.',
  },
};
