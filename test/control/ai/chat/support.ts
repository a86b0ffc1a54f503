import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import WebSocket from 'ws';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { allRecords, eventually } from '../../support.ts';
import { useMock } from '../models/support.ts';

/** Each door, with every provider played by one mock. */
export function describeChat(title: string, body) {
  const mock = useMock();
  describeDoors(
    title,
    (server) => body(server, mock),
    () => ({ settings: { ...RARE_SWEEPS.settings, allowHosts: [mock.host] } }),
  );
}

/** Among a mock's pieces of text, `held` keeps the stream waiting until `release()`. */
export function gate() {
  let release: () => void;
  const held = new Promise<void>((resolve) => {
    release = resolve;
  });
  onTestFinished(() => release());
  return { held, release };
}

/** Starts a turn. `seen(type)` resolves with the first event of that type, and `ended` with the result or the error. */
export function start(conversation, message: string, options = {}) {
  const id = crypto.randomUUID();
  const events = [];
  const ended = conversation.send(message, { id, ...options, onEvent: (event) => events.push(event) }).catch((e) => e);
  const seen = (type: string) => eventually(() => events.find((event) => event.type === type) ?? Promise.reject(type));
  return { id, events, ended, seen };
}

export async function readAll(entries) {
  const all = [];
  for await (const entry of entries) all.push(entry);
  return all;
}

export const textIn = (events) => events.map((event) => (event.type === 'chunk' ? event.content : '')).join('');

/** Makes the last sign of life of a conversation's worker a minute old. */
export async function ageLease(server, conversationId: string) {
  const { table } = server.deployment.createPlatform('test');
  const record = (await allRecords(server)).find(({ kind, id }) => kind === 'conversation' && id === conversationId);
  await table.put({ ...record, dueAt: 1, live: { ...record.live, startedAt: record.live.startedAt - 60_000 } });
  for (const batch of await table.all(`chat-log#${record.instance}`))
    await table.put({ ...batch, at: batch.at - 60_000 });
}

/** A plain client of the socket, which joins parts as the docs say. */
export async function openSocket(url: string, options?) {
  const socket = new WebSocket(url, options);
  onTestFinished(() => socket.terminate());
  const messages = [];
  const frameSizes: number[] = [];
  const parts = new Map();
  socket.on('message', (bytes: Buffer) => {
    frameSizes.push(bytes.length);
    const message = JSON.parse(String(bytes));
    if (message.type !== 'part') return messages.push(message);
    const pieces = parts.set(message.id, parts.get(message.id) ?? []).get(message.id);
    pieces[message.index] = message.json;
    if (Object.keys(pieces).length === message.count) messages.push(JSON.parse(pieces.join('')));
  });
  await once(socket, 'open');
  return {
    socket,
    frameSizes,
    send: (message) => socket.send(typeof message === 'string' ? message : JSON.stringify(message)),
    /** Takes the messages up to the first of this type, but for heartbeats. */
    async until(type: string) {
      const isIt = (message) => message.type === type;
      await eventually(() => messages.some(isIt) || Promise.reject(new Error(JSON.stringify(messages).slice(0, 900))));
      return messages.splice(0, messages.findIndex(isIt) + 1).filter((message) => message.type !== 'heartbeat');
    },
  };
}
