import { createRequire } from 'node:module';
import { pack } from 'tar-stream';
import { getSandbox } from '../../../../sdk/index.ts';

export const requireTool = createRequire(new URL('../../../tools/package.json', import.meta.url));

/** A new sandbox as a client of the bridge sees it, with the SDK's handle on the same one. */
export async function bridged(server, id?: string) {
  const send = (method, path, { body, key = server.apiKey, headers = {}, signal } = {}) =>
    fetch(server.url + path, {
      method,
      signal,
      headers: { ...(key && { authorization: `Bearer ${key}` }), ...headers },
      body: body === undefined || body instanceof Uint8Array ? body : JSON.stringify(body),
    });
  id ??= (await (await send('POST', '/v1/sandbox')).json()).id;
  const call = (method, path, options?) => send(method, `/v1/sandbox/${id}${path}`, options);
  return {
    id,
    send,
    call,
    native: () => getSandbox(server.client, id),
    exec: async (argv, fields = {}, options = {}) =>
      outcomeOf(await (await call('POST', '/exec', { body: { argv, ...fields }, ...options })).text()),
  };
}

/** Each event is decoded by itself, as the real clients do. */
export function outcomeOf(text: string) {
  const outcome = { stdout: '', stderr: '' };
  for (const [, event, data] of text.matchAll(/^event: (\w+)\ndata: (.*)\n\n/gm)) {
    if (event in outcome) outcome[event] += Buffer.from(data, 'base64').toString();
    else Object.assign(outcome, JSON.parse(data));
  }
  return outcome;
}

export async function refusalOf(pending) {
  const response = await pending;
  const { error, code, ...rest } = await response.json();
  return [response.status, code, error, ...Object.keys(rest)];
}

/** Each entry is a header, with `content` for a file. */
export async function tarOf(...entries) {
  const archive = pack();
  for (const { content, ...header } of entries) archive.entry(header, content);
  archive.finalize();
  const chunks = [];
  for await (const chunk of archive) chunks.push(chunk);
  return Buffer.concat(chunks);
}

export async function isRunning(sandbox, pattern: string) {
  return (await sandbox.exec(['pgrep', '-fx', pattern])).success;
}
