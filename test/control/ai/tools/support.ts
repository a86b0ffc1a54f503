import { randomBytes } from 'node:crypto';
import type { TestServer } from '../../../support/servers.ts';

export const PAGE = '# A tool\n\n## Purpose\n\nDoes a thing.\n\n## Triggers\n\n- "do the thing"\n';

/** Registers a tool under a new name. It is a shell script that takes any arguments, unless `more` says otherwise. */
export async function addTool({ client }: TestServer, source: string, { language = 'shell', ...more } = {}) {
  const name = `t${randomBytes(4).toString('hex')}`;
  await client.tools.register(name, { schema: { type: 'object' }, page: PAGE, handler: { language, source }, ...more });
  return name;
}

/** For a tool that reads `from` and writes `to`. */
export const FILES = {
  schema: { type: 'object', properties: { from: {}, to: {} } },
  files: { from: 'read', to: 'write' },
};

export function request(server: TestServer, method: string, path: string, body?: object, headers = {}) {
  return fetch(server.url + path, {
    method,
    headers: { authorization: `Bearer ${server.apiKey}`, ...headers },
    body: body && JSON.stringify(body),
  });
}

/** A tool's entries in the activity log, oldest first. */
export async function activityOf(server: TestServer, tool: string) {
  const { entries } = await server.client.activity.list({ tool });
  return entries.reverse();
}

export const refused = (reason: string) => ({ code: 'TOOL_REFUSED', context: { reason } });
