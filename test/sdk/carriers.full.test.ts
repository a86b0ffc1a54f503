import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { createServer, type RequestListener } from 'node:http';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../../local/host/listen.ts';
import { MiB } from '../../protocol/limits.ts';
import { release } from '../../protocol/memory.ts';
import { connect } from '../../sdk/index.ts';
import { byFetch } from '../../sdk/transport/carrier.ts';
import { Exchange } from '../../sdk/transport/exchange.ts';
import { collect } from '../../sdk/transport/paging.ts';
import { sha256 } from './support.ts';

async function serve(handler: RequestListener) {
  const listener = await listen(createServer(handler), { host: '127.0.0.1', port: 0 });
  onTestFinished(() => listener.close());
  return listener.url;
}

describe('a request by fetch', () => {
  const get = (url: string, more = {}) => Exchange.send(byFetch(), { url, method: 'GET', ...more });

  test('gives every byte of a large reply, as plain arrays', async () => {
    const bytes = randomBytes(8 * MiB);
    const exchange = await get(await serve((_, response) => response.setHeader('X-Name', 'a').end(bytes)));
    expect(exchange.response.headers.get('x-name')).toBe('a');
    const chunks = await collect(exchange.chunks());
    expect(chunks.some(Buffer.isBuffer)).toBe(false);
    expect(sha256(Buffer.concat(chunks))).toBe(sha256(bytes));
  });

  test('fails if the reply is cut', async () => {
    const url = await serve((_, response) => {
      response.writeHead(200, { 'content-length': 9 }).write('part', () => response.destroy());
    });
    await expect(get(url).then((exchange) => exchange.text())).rejects.toMatchObject({ code: 'CONNECTION_FAILED' });
  });

  test('follows a redirect only if asked, and never with the key', async () => {
    const storage = await serve((request, response) => response.end(request.headers.authorization ?? 'no key'));
    const url = await serve((_, response) => response.writeHead(303, { location: storage }).end());
    const headers = { authorization: 'Bearer key' };
    const exchange = await get(url, { headers, followRedirects: true });
    expect([exchange.response.redirected, await exchange.text()]).toEqual([true, 'no key']);
    await expect(get(url, { headers })).rejects.toThrow('unexpected redirect');
  });

  test('hangs up when it is closed', async () => {
    let closed = false;
    const url = await serve((_, response) => {
      response.on('close', () => (closed = true)).flushHeaders();
    });
    (await get(url)).close();
    await expect.poll(() => closed, { timeout: 60_000 }).toBe(true);
  });
});

test('a global fetch that was wrapped sees the requests', async () => {
  const client = connect({ url: await serve((_, response) => response.end('{}')), apiKey: 'key' });
  await client.health();
  const wrapped = vi.spyOn(globalThis, 'fetch');
  onTestFinished(() => wrapped.mockRestore());
  await client.health();
  expect(wrapped).toHaveBeenCalledOnce();
});

describe.each([process.execPath, resolve(`test/tools/node_modules/node-linux-${process.arch}/bin/node`)])(
  'on %s',
  (node) => {
    const run = (program: string) => promisify(execFile)(node, ['--expose-gc', '--input-type=module', '-e', program]);

    test("the SDK heeds the user's global dispatcher", async () => {
      const url = await serve((request, response) => response.end(JSON.stringify(request.headers)));
      const program = `
      const { connect } = await import('./dist/sdk/index.js');
      new Headers();
      const name = Symbol.for('undici.globalDispatcher.1');
      const plain = globalThis[name];
      const dispatch = (options, handler) => plain.dispatch({ ...options, headers: { ...options.headers, via: 'mine' } }, handler);
      globalThis[name] = { dispatch };
      const seen = await connect({ url: '${url}', apiKey: 'key' }).health();
      console.log(seen.via, seen['sec-fetch-mode']);`;
      expect((await run(program)).stdout).toBe('mine cors\n');
    });

    test.each(['before', 'after'])('an abort %s the headers hangs up, though garbage was collected', async (moment) => {
      let state = 'unsent';
      const url = await serve((request, response) => {
        if (request.url === '/state') return void response.end(state);
        state = 'open';
        response.on('close', () => (state = 'closed'));
        if (moment === 'after') response.write('{');
      });
      const program = `
      const { connect, getSandbox } = await import('./dist/sdk/index.js');
      const state = async () => (await fetch('${url}/state')).text();
      const stop = new AbortController();
      const sandbox = getSandbox(connect({ url: '${url}', apiKey: 'key' }), 'a');
      const outcome = sandbox.containerFetch('/', { signal: stop.signal }, 8080).catch((error) => error.name);
      while ((await state()) !== 'open');
      for (let turn = 0; turn < 3; turn++) await state().then(() => gc());
      stop.abort();
      while ((await state()) !== 'closed');
      console.log(await outcome);`;
      expect((await run(program)).stdout).toBe('AbortError\n');
    });
  },
);

test('a chunk is released only if it is the whole of its memory', () => {
  const chunk = Buffer.alloc(MiB, 1);
  release(chunk.subarray(1));
  expect(chunk.at(-1)).toBe(1);
  release(chunk);
  expect(chunk.length).toBe(0);
});
