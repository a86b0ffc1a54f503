import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** `say` comes in these pieces. `tool` calls one, with `input` as text for a free-form one. `hang` never ends. */
type Reply = { say: string[] } | { tool: string; namespace?: string; input: object | string } | { hang: true };
type Step = Reply | ((conversation: string) => Reply | Promise<Reply>);

interface Script {
  prompt: string;
  /** One for each step that was asked for. */
  requests: { key: string; model: string; tools: string[]; request: string }[];
}

const newId = (prefix: string) => `${prefix}_${randomBytes(8).toString('hex')}`;

/** Plays scripts in Anthropic's Messages API and OpenAI's Responses API. The last prompt in a request names its script. */
export async function startMockModel() {
  const scripts = new Map<string, Script & { steps: Step[] }>();
  const server = createServer(async (request, response) => {
    const path = request.url.split('?')[0];
    const dialect = { '/v1/messages': messages, '/v1/responses': responses }[path];
    if (request.method !== 'POST' || !dialect) return response.writeHead(404).end();
    const body = JSON.parse(await text(request));
    const conversation = JSON.stringify(body.messages ?? body.input);
    // Agents also ask, without tools, for a title.
    const script = body.tools?.length ? scripts.get(conversation.match(/task_[\da-f]{16}/g)?.at(-1)) : undefined;
    const next = script?.steps.shift();
    const step = typeof next === 'function' ? await next(conversation) : next;
    if (step) {
      const key = String(request.headers['x-api-key'] ?? request.headers.authorization).replace('Bearer ', '');
      script.requests.push({
        key,
        model: body.model,
        tools: body.tools.map(({ name }) => name),
        request: JSON.stringify(body),
      });
    }
    response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
    if (step && 'hang' in step) return;
    for (const event of dialect(step ?? { say: ['Done.'] }, body.model))
      response.write(`event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    host: `127.0.0.1:${server.address().port}`,
    script(...steps: Step[]): Script {
      const script = { prompt: newId('task'), steps, requests: [] };
      scripts.set(script.prompt, script);
      return script;
    },
    close: () => server.close().closeAllConnections(),
  };
}

function messages(step, model: string) {
  const block = step.tool
    ? { type: 'tool_use', id: newId('toolu'), name: step.tool, input: {} }
    : { type: 'text', text: '' };
  const deltas = step.tool
    ? [{ type: 'input_json_delta', partial_json: JSON.stringify(step.input) }]
    : step.say.map((piece) => ({ type: 'text_delta', text: piece }));
  const usage = { input_tokens: 11, output_tokens: 7 };
  return [
    {
      type: 'message_start',
      message: { id: newId('msg'), type: 'message', role: 'assistant', model, content: [], usage },
    },
    { type: 'content_block_start', index: 0, content_block: block },
    ...deltas.map((delta) => ({ type: 'content_block_delta', index: 0, delta })),
    { type: 'content_block_stop', index: 0 },
    { type: 'message_delta', delta: { stop_reason: step.tool ? 'tool_use' : 'end_turn' }, usage },
    { type: 'message_stop' },
  ];
}

function responses(step, model: string) {
  const id = newId('item');
  const call = { id, call_id: newId('call'), name: step.tool, namespace: step.namespace, status: 'completed' };
  const item = !step.tool
    ? { id, type: 'message', role: 'assistant', content: [{ type: 'output_text', text: step.say.join('') }] }
    : typeof step.input === 'string'
      ? { ...call, type: 'custom_tool_call', input: step.input }
      : { ...call, type: 'function_call', arguments: JSON.stringify(step.input) };
  const response = { id: newId('resp'), model, usage: { input_tokens: 11, output_tokens: 7, total_tokens: 18 } };
  return [
    { type: 'response.created', response },
    { type: 'response.output_item.added', output_index: 0, item: step.tool ? item : { ...item, content: [] } },
    ...(step.say ?? []).map((delta) => ({ type: 'response.output_text.delta', item_id: id, output_index: 0, delta })),
    { type: 'response.output_item.done', output_index: 0, item },
    { type: 'response.completed', response },
  ];
}
