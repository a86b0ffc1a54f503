import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import { Terminal as Xterm } from '@xterm/headless';
import { onTestFinished, vi } from 'vitest';
import WebSocket from 'ws';
import { connect, getSandbox } from '../../../../sdk/index.ts';

/** What `seq` shows on a terminal. */
export const numbers = (last: number) => Array.from({ length: last }, (_, at) => `${at + 1}\r\n`).join('');

export function eventually<Result>(check: () => Result | Promise<Result>, interval = 25): Promise<Result> {
  return vi.waitFor(check, { timeout: 60_000, interval });
}

async function matchOf(read: () => string, wanted: string | RegExp) {
  return eventually(() => {
    const text = read();
    const match = typeof wanted === 'string' ? text.includes(wanted) && [wanted] : wanted.exec(text);
    if (!match) throw new Error(`${wanted} is not in ${JSON.stringify(text.slice(-2000))}`);
    return match;
  });
}

/** Gathers a terminal's output, and closes the terminal after the test. */
export function watch(terminal) {
  const output = { text: '', sees: (wanted: string | RegExp) => matchOf(() => output.text, wanted) };
  terminal.onData((data) => {
    output.text += data;
  });
  onTestFinished(() => terminal.close());
  return output;
}

/** What an xterm of that size shows after the text. */
export async function render(text: string, cols = 80, rows = 24) {
  const xterm = new Xterm({ cols, rows, allowProposedApi: true });
  await new Promise((resolve) => xterm.write(text, resolve));
  return screenOf(xterm);
}

export function screenOf(xterm) {
  const { type, cursorX, cursorY, baseY } = xterm.buffer.active;
  const line = (row) =>
    xterm.buffer.active
      .getLine(baseY + row)
      .translateToString()
      .trimEnd();
  return { type, cursorX, cursorY, lines: Array.from({ length: xterm.rows }, (_, row) => line(row)) };
}

export function post(server, path: string, body?: object, apiKey = server.apiKey) {
  const headers = { authorization: `Bearer ${apiKey}` };
  return fetch(server.url + path, { method: 'POST', headers, body: JSON.stringify(body) });
}

export function terminalPath(sandbox, processId: string) {
  return `/v1/sandboxes/${sandbox.id}/process/${processId}/terminal`;
}

export async function ticketUrl(server, sandbox, processId: string, apiKey?: string): Promise<string> {
  return (await (await post(server, terminalPath(sandbox, processId), undefined, apiKey)).json()).url;
}

/** Where a client with a key in a header connects. */
export function keyUrl(server, sandbox, processId: string) {
  return server.door === 'gateway'
    ? server.url.replace(/^http/, 'ws') + terminalPath(sandbox, processId)
    : `${server.deployment.webSocketApi.url}?sandboxId=${sandbox.id}&processId=${processId}`;
}

/** A client that knows only the five plain messages. A refusal rejects with the error's body. */
export async function plainClient(url: string, options?: object) {
  const socket = new WebSocket(url, options);
  const messages = [];
  const text = () => messages.map((message) => message.data ?? '').join('');
  const closed = new Promise((resolve) => socket.on('close', resolve));
  socket.on('message', (bytes) => messages.push(JSON.parse(bytes)));
  await new Promise((resolve, reject) => {
    socket.on('open', resolve).on('error', reject);
    socket.on('unexpected-response', async (_, response) => {
      reject({ status: response.statusCode, ...JSON.parse((await response.toArray()).join('')) });
    });
  });
  onTestFinished(() => socket.terminate());
  return {
    socket,
    messages,
    closed,
    text,
    send: (message: object) => socket.send(JSON.stringify(message)),
    sees: (wanted: string | RegExp) => matchOf(text, wanted),
    errors: () => messages.filter((message) => message.type === 'error'),
  };
}

/** A handle on the sandbox whose terminal sockets pass through a proxy, which can cut them or go silent. */
export async function behindProxy(server, sandbox) {
  const target = new URL(server.door === 'gateway' ? server.url : server.deployment.webSocketApi.url);
  const sockets = new Set();
  const proxy = createServer({ noDelay: true }, (near) => {
    const far = connectTcp({ host: target.hostname, port: Number(target.port), noDelay: true });
    line.connections++;
    for (const [one, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(one);
      one.on('error', () => other.destroy()).pipe(other);
    }
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');

  async function rerouting(url, init) {
    const response = await fetch(url, init);
    if (!url.endsWith('/terminal') || !response.ok) return response;
    const address = await response.json();
    return Response.json({ ...address, url: address.url.replace(target.host, `127.0.0.1:${proxy.address().port}`) });
  }
  const line = {
    sandbox: getSandbox(connect({ url: server.url, apiKey: server.apiKey, fetch: rerouting }), sandbox.id),
    connections: 0,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    silence() {
      for (const socket of sockets) socket.unpipe().resume();
    },
  };
  onTestFinished(() => {
    proxy.close();
    line.cut();
  });
  return line;
}
