import { equal } from 'node:assert/strict';
import pMap from 'p-map';
import type { Door } from '../../protocol/service.ts';
import { type Conversation, parseSSEStream } from '../../sdk/index.ts';
import { inTurn } from '../measure.ts';
import { type Provider, REPLY, startProvider } from '../provider.ts';
import type { Rig } from '../rig.ts';
import type { Row } from '../row.ts';
import type { Server } from '../server.ts';

const STREAMS = 10;
const CHATS = { warmUp: 300, counted: 2000 };

async function serverFor(rig: Rig, door: Door, provider: Provider): Promise<Server> {
  const server = await rig.server('--door', door, '--pool', '0', '--allow-host', provider.host);
  const models = [{ id: 'mock', inputCost: 1, outputCost: 5 }];
  await server.client.models.configure({
    providers: { bench: { url: provider.url, models } },
    defaultModel: 'bench/mock',
  });
  return server;
}

/** The ms to the first piece of a reply, which must then be whole. */
async function firstToken(stream: (onText: (text: string) => void) => Promise<unknown>): Promise<number> {
  const began = performance.now();
  let firstAt = 0;
  let reply = '';
  await stream((text) => {
    firstAt ||= performance.now();
    reply += text;
  });
  equal(reply, REPLY);
  return firstAt - began;
}

async function askDirectly({ url }: Provider, onText: (text: string) => void): Promise<void> {
  const body = JSON.stringify({ model: 'mock', stream: true, messages: [{ role: 'user', content: 'Hello' }] });
  const response = await fetch(`${url}/chat/completions`, { method: 'POST', body });
  for await (const { choices } of parseSSEStream<{ choices: { delta: { content?: string } }[] }>(
    response.body as ReadableStream<Uint8Array>,
  ))
    onText(choices[0]?.delta.content ?? '');
}

function firstTokenRow(door: Door, title: string, target: number): Row {
  return {
    id: `chat-first-token-${door}`,
    title: `First token of a chat through ${title}, ${STREAMS} at once`,
    reference: 'a direct call to a mock that takes 200 ms',
    target,
    async compare(rig) {
      const provider = await rig.own(startProvider(200, 20));
      const { client } = await serverFor(rig, door, provider);
      const conversations: Conversation[] = await pMap(Array(STREAMS).keys(), () => client.chat.create());
      return inTurn(
        () => pMap(conversations, (each) => firstToken((onText) => each.send('Hello', { onText }))),
        () => pMap(conversations, () => firstToken((onText) => askDirectly(provider, onText))),
        { turns: 10, warmUp: 6 },
      );
    },
  };
}

export const chatRows: Row[] = [
  firstTokenRow('gateway', 'the gateway', 1.25),
  firstTokenRow('serverless', 'the serverless door', 2),
  {
    id: 'chat-memory',
    title: `The server's live heap after ${CHATS.counted.toLocaleString('en')} more chats through the gateway`,
    reference: `the same after its first ${CHATS.warmUp}`,
    target: 1.1,
    unit: 'MiB',
    async compare(rig) {
      const server = await serverFor(rig, 'gateway', await rig.own(startProvider(0, 0)));
      const chat = async (): Promise<void> =>
        equal((await (await server.client.chat.create()).send('Hello')).text, REPLY);
      async function heapAfter(chats: number): Promise<number[]> {
        await pMap(Array(chats).keys(), chat, { concurrency: STREAMS });
        return [await server.liveHeapMiB()];
      }
      const reference = await heapAfter(CHATS.warmUp);
      return { reference, ours: await heapAfter(CHATS.counted) };
    },
  },
];
