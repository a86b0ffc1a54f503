import { createHash } from 'node:crypto';
import { on, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import WebSocket from 'ws';

export const PORT = 8080;

const APP = readFileSync(new URL('app.cjs', import.meta.url), 'utf8');

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

export async function startApp(sandbox, port = PORT, address = '127.0.0.1') {
  await sandbox.writeFile('app.cjs', APP);
  await (await sandbox.startProcess(`node app.cjs ${port} ${address}`)).waitForLog('listening');
}

/** Node does not resolve names under .localhost everywhere, so the name goes in the header. */
function addressOf(url, path, through?) {
  const { host, port } = new URL(url);
  return { host, target: `127.0.0.1:${through ? new URL(through).port : port}${path}` };
}

/** A request that is yet to be ended. `through` is the URL of another gateway. */
export function begin(url, path, { method = 'GET', headers = {}, through = undefined } = {}) {
  const { host, target } = addressOf(url, path, through);
  const outgoing = request(`http://${target}`, { method, headers: { host, ...headers } });
  return { outgoing, replied: once(outgoing, 'response').then(([response]) => response) };
}

export function open(url, path, { body = undefined, ...options } = {}) {
  const { outgoing, replied } = begin(url, path, options);
  outgoing.end(body);
  return replied;
}

export async function visit(url, path = '/', options = {}) {
  const response = await open(url, path, options);
  const text = (await buffer(response)).toString();
  return { response, status: response.statusCode, text, json: () => JSON.parse(text) };
}

export function openSocket(url, path, { protocols = [], headers = {}, through = undefined } = {}) {
  const { host, target } = addressOf(url, path, through);
  const socket = new WebSocket(`ws://${target}`, protocols, { headers: { host, ...headers } });
  onTestFinished(() => socket.terminate());
  return { socket, next: messagesOf(socket), closed: new Promise((resolve) => socket.on('close', resolve)) };
}

export function messagesOf(socket) {
  const messages = on(socket, 'message');
  return async () => String((await messages.next()).value[0]);
}

export const tokenOf = (url) => new URL(url).hostname.split('.')[0].split('-').at(-1);
