import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { FORMATS } from './wire-formats.ts';

/** A model of each provider. `custom` is an OpenAI-compatible server. */
export const MODELS = {
  anthropic: 'anthropic/claude-haiku-4-5',
  openai: 'openai/gpt-5-mini',
  google: 'google/gemini-2.5-flash',
  openrouter: 'openrouter/anthropic/claude-haiku-4.5',
  bedrock: 'bedrock/global.anthropic.claude-haiku-4-5-20251001-v1:0',
  ollama: 'ollama/llama3.2:latest',
  custom: 'custom/qwen3-8b',
};
export type ProviderName = keyof typeof MODELS;
export const PROVIDERS = Object.keys(MODELS) as ProviderName[];

const SECRETS = {
  anthropic: 'ANTHROPIC_API_KEY',
  openai: 'OPENAI_API_KEY',
  google: 'GEMINI_API_KEY',
  openrouter: 'OPENROUTER_API_KEY',
  bedrock: 'AWS_BEARER_TOKEN_BEDROCK',
  custom: 'CUSTOM_API_KEY',
};

export const keyOf = (provider: string) => `mock-${provider}-key-4f9a27c1`;

/** `input` is the whole prompt, of which `cached` was read from the cache. Only Anthropic and Bedrock tell `cacheWrite`. */
export const USAGE = { input: 1200, cached: 200, cacheWrite: 0, output: 300 };

export interface Reply {
  /** Pieces of text. A promise among them holds the stream there until it resolves. */
  say?: (string | Promise<unknown>)[];
  /** An `input` that is text is sent as it is. */
  tools?: { name: string; input: object | string }[];
  usage?: Partial<typeof USAGE>;
  /** Every format knows `length`. Chat completions send any other as it is. */
  finish?: string;
  /** The signature of some reasoning, for Anthropic and Google. */
  think?: string;
  /** An HTTP error in the provider's own shape. A 401 quotes the key, as some do. */
  status?: number;
  message?: string;
  headers?: Record<string, string>;
  /** The provider's own refusal of a prompt past its context window. */
  tooLong?: true;
  firstTokenMs?: number;
  /** In place of the reply's end: silence, a reset, a clean close, or an error in the stream. */
  end?: 'stall' | 'cut' | 'close' | 'error';
}

export interface Recorded {
  provider: string;
  model: string;
  /** The bearer token or key header; for a signed request, the whole Authorization header. */
  key: string | undefined;
  /** The body, parsed and as it came. */
  body;
  text: string;
  /** Resolves when the request is over: to true if the caller closed it before the mock had ended its reply. */
  closed: Promise<boolean>;
}

type Step = Reply | ((request: Recorded) => Reply | Promise<Reply>);

const INSTALLED = {
  'llama3.2:latest': { size: 2_019_393_189, capabilities: ['completion', 'tools'], context: 131_072 },
  'tinyllama:latest': { size: 637_700_138, capabilities: ['completion'], context: 2048 },
  'nomic-embed-text:latest': { size: 274_302_450, capabilities: ['embedding'], context: 2048 },
};

const ENDPOINTS: [RegExp, keyof typeof FORMATS][] = [
  [/^\/v1\/messages$/, 'anthropic'],
  [/^\/v1\/responses$/, 'responses'],
  [/^\/v1\/chat\/completions$/, 'completions'],
  [/^\/v1\/models\/(.+):streamGenerateContent\?alt=sse$/, 'google'],
  [/^(?:\/v1)?\/model\/(.+)\/converse-stream$/, 'bedrock'],
];

export type MockProvider = Awaited<ReturnType<typeof startMockProvider>>;

/**
 * Every provider on one loopback port, each under `/NAME` in its own wire format. Start the server under test with
 * `settings: { allowHosts: [mock.host] }`, and then call `mock.configure(client)`.
 */
export async function startMockProvider({ record = true } = {}) {
  const scripts = new Map<string, { steps: Step[]; requests: Recorded[] }>();

  async function answer(request, response) {
    const [, provider, path] = /^\/([^/]+)(.*)$/.exec(request.url) ?? [];
    const { authorization, 'x-api-key': apiKey, 'x-goog-api-key': googleKey } = request.headers;
    const key = apiKey ?? googleKey ?? authorization?.replace(/^Bearer /, '');
    const sent = await text(request);
    const json = (status, value, headers = {}) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(value));
    const [pattern, formatName] = ENDPOINTS.find(([each]) => each.test(path)) ?? [];
    if (!formatName) {
      if (record) mock.checks.push({ provider, path, key });
      const outage = mock.outages.get(provider);
      if (outage?.end === 'stall') return;
      const list = listing(path, sent);
      return json(outage?.status ?? (list ? 200 : 404), (!outage?.status && list) || {}, outage?.headers);
    }

    const body = JSON.parse(sent);
    const model = body.model ?? decodeURIComponent(pattern.exec(path)[1]);
    let isEnded = false;
    const closed = once(response, 'close').then(() => !isEnded);
    const recorded: Recorded = { provider, model, key, body, text: sent, closed };
    if (record) mock.requests.push(recorded);
    const script = scripts.get(sent.match(/task_[\da-f]{16}/g)?.at(-1));
    const outage = mock.outages.get(provider);
    if (!outage) script?.requests.push(recorded);
    const step = outage ?? script?.steps.shift() ?? mock.otherwise;
    const reply = typeof step === 'function' ? await step(recorded) : step;

    const format = FORMATS[formatName];
    if (reply.status || reply.tooLong) {
      const status = reply.status ?? 400;
      const usual = status === 401 ? `Incorrect API key provided: ${key}` : `The mock answers ${status}.`;
      isEnded = true;
      return json(
        status,
        format.refusal(status, reply.message ?? (reply.tooLong ? format.tooLong : usual)),
        reply.headers,
      );
    }

    const { say = [], tools = [] } = reply;
    const pieces = say.filter((piece) => typeof piece === 'string');
    const frames = format.frames({
      finish: undefined,
      think: undefined,
      ...reply,
      model,
      say: pieces,
      tools,
      usage: { ...USAGE, ...reply.usage },
    });
    const send = (list) =>
      list.length > 0 &&
      new Promise((sentOut) => response.write(Buffer.concat(list.map((frame) => Buffer.from(frame))), sentOut));
    const type = formatName === 'bedrock' ? 'application/vnd.amazon.eventstream' : 'text/event-stream';
    response.writeHead(200, { 'content-type': type }).flushHeaders();
    await send(frames.head);
    if (reply.firstTokenMs) await setTimeout(reply.firstTokenMs);
    for (const piece of say) await (typeof piece === 'string' ? send([frames.texts.shift()]) : piece);
    if (tools.length > 0 || !reply.end) await send(frames.tail);
    if (reply.end === 'stall') return;
    isEnded = true;
    if (reply.end === 'cut') return response.socket?.end();
    await send(
      reply.end === 'error' ? [format.failure(reply.message ?? 'The mock failed.')] : reply.end ? [] : frames.end,
    );
    response.end();
  }

  function listing(path: string, sent: string) {
    if (path === '/v1/models') return { data: [{ id: 'qwen3-8b', object: 'model', max_model_len: 32_768 }] };
    if (path === '/v1/key') return { data: { label: 'mock', usage: 0 } };
    if (path === '/api/tags') {
      const details = { quantization_level: 'Q4_K_M' };
      return {
        models: Object.entries(mock.installed).map(([name, { size }]) => ({ name, model: name, size, details })),
      };
    }
    if (path !== '/api/show') return undefined;
    const { capabilities, context } = mock.installed[JSON.parse(sent).model];
    return { capabilities, model_info: { 'general.architecture': 'llama', 'llama.context_length': context } };
  }

  const server = createServer((request, response) =>
    answer(request, response).catch((error) => response.destroy(error)),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  const mock = {
    host,
    /** A provider's base URL. */
    url: (provider: string) => `http://${host}/${provider}/v1`,
    /** Every request for a reply, and every other one. */
    requests: [] as Recorded[],
    checks: [] as { provider: string; path: string; key?: string }[],
    /** While a provider has an entry, that answers all of its requests, and no script moves on. */
    outages: new Map<string, Reply>(),
    /** What answers a request that has no script, or whose script has run out. */
    otherwise: { say: ['Hello', ' there.'] } as Step,
    /** What Ollama has. */
    installed: structuredClone(INSTALLED) as Record<string, { size: number; capabilities: string[]; context: number }>,

    /** Put `prompt` in a message. The last such prompt in a request names the script whose next step answers it. */
    script(...steps: Step[]) {
      const script = { prompt: `task_${randomBytes(8).toString('hex')}`, steps, requests: [] as Recorded[] };
      scripts.set(script.prompt, script);
      return script;
    },

    /** Points the client's tenant at the mock, and gives it keys. The first is the default, and none falls back. */
    async configure(client, providers: ProviderName[] = ['anthropic'], settings = {}) {
      const entries = providers.map((name) => [
        name,
        { url: mock.url(name), ...(name === 'custom' && { secret: SECRETS.custom }) },
      ]);
      // The URLs go first, so that no key is ever there for a real provider.
      await client.models.configure({ providers: Object.fromEntries(entries) });
      await Promise.all(providers.map((name) => SECRETS[name] && client.secrets.set(SECRETS[name], keyOf(name))));
      await client.models.configure({ defaultModel: MODELS[providers[0]], fallback: [], ...settings });
    },

    close: () => server.close().closeAllConnections(),
  };
  return mock;
}
