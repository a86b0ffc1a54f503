import { createHash, randomUUID } from 'node:crypto';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { createParser } from 'eventsource-parser';
import { afterAll, beforeAll } from 'vitest';
import { IMAGE_PATH } from '../../../local/launcher/image.ts';
import { createLauncher } from '../../../local/launcher/launcher.ts';
import { agentRoutes } from '../../../protocol/agents.ts';
import { commandRoutes } from '../../../protocol/commands.ts';
import { controlRoutes } from '../../../protocol/daemon-control.ts';
import { desktopRoutes } from '../../../protocol/desktop.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { fileRoutes } from '../../../protocol/files.ts';
import { gitRoutes } from '../../../protocol/git.ts';
import { interpreterRoutes } from '../../../protocol/interpreter.ts';
import { processRoutes } from '../../../protocol/processes.ts';
import { HEADERS, routeUrl } from '../../../protocol/route.ts';
import { DAEMON_PREFIX } from '../../../protocol/sandbox-routes.ts';
import { sessionRoutes } from '../../../protocol/sessions.ts';
import { DAEMON_ENV, DAEMON_PORT } from '../../../protocol/task.ts';
import { metricsRoutes } from '../../../protocol/usage.ts';
import { watchRoutes } from '../../../protocol/watches.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { IS_ROOT } from '../../support/root.ts';

const routes = {
  ...agentRoutes,
  ...commandRoutes,
  ...desktopRoutes,
  ...fileRoutes,
  ...gitRoutes,
  ...interpreterRoutes,
  ...processRoutes,
  ...sessionRoutes,
  ...metricsRoutes,
  ...watchRoutes,
  ...controlRoutes,
};

export const TOKEN = 'test-token';
export const PROOF = 'test-proof';
export const GRANT = { url: 'http://127.0.0.1:9/', fields: {}, prefix: 'saves/' };
export const CONFIG = { revision: 1, env: {}, persist: false, saveIntervalMs: 300_000 };

export interface DaemonOptions {
  /** Starts it as uid 1000, which is the only way when the tests do not run as root. */
  unprivileged?: boolean;
  /** More variables for the daemon. */
  env?: Record<string, string>;
  /** A server that is not yet listening. It gets the daemon's plain HTTP requests to object storage. */
  storage?: Server;
  /** Folders to cover with an empty disk of this size, such as `1m`. */
  smallDisks?: Record<string, string>;
  /** A folder to lay under /workspace by overlayfs. */
  imageWorkspace?: string;
  /** Fields that replace those of the assignment; false leaves it unassigned. */
  assign?: object | false;
}

/** Pid 1 for a daemon that starts as the user, though the launcher is root. */
const AS_USER = [
  ...['sh', '-c', 'chown 1000:1000 /run/sandgate && exec "$@"', 'sh'],
  ...['setpriv', '--reuid=1000', '--regid=1000', '--clear-groups'],
  ...['perl', `${IMAGE_PATH}/init.pl`, 'node', `${IMAGE_PATH}/daemon.cjs`],
];

interface CallOptions {
  params?: object;
  query?: object;
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** The events of an SSE reply as they come, each with its frame's id as `position`. */
export async function* eventsOf(response: Response) {
  if (!response.ok) throw await errorOf(response);
  const events = [];
  const parser = createParser({
    onEvent: ({ id, data }) => events.push({ ...JSON.parse(data), position: Number(id) }),
  });
  for await (const text of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
    parser.feed(text);
    yield* events.splice(0);
  }
}

async function errorOf(response: Response) {
  const { code, message, ...details } = await response.json();
  return new SandboxError(code, message, details);
}

function clientOf(url: string) {
  /** One request, by the name of its route. */
  const request = (name: keyof typeof routes, { params, query, body, headers, signal }: CallOptions = {}) => {
    const route = routes[name];
    const path = name in controlRoutes ? route.path : DAEMON_PREFIX + route.path;
    return fetch(url + routeUrl(path, params, query), {
      method: route.method,
      headers: { authorization: `Bearer ${TOKEN}`, ...headers },
      body: route.body === 'bytes' || body === undefined ? body : JSON.stringify(body),
      duplex: 'half',
      redirect: 'manual',
      signal,
    });
  };

  /** Repeats through 202s, gives the JSON or the bytes, and throws the daemon's error. */
  const call = async (name: keyof typeof routes, options: CallOptions = {}) => {
    const headers = { [HEADERS.requestId]: randomUUID(), ...options.headers };
    for (;;) {
      const response = await request(name, { ...options, headers });
      if (!response.ok) throw await errorOf(response);
      const reply = routes[name].reply;
      if (reply === 'bytes') return Buffer.from(await response.arrayBuffer());
      const json = await response.json();
      if (response.status !== 202) return reply.parse(json);
    }
  };

  /** All the events of one reply. */
  const events = async (name: keyof typeof routes, options?: CallOptions) => {
    const all = [];
    for await (const event of eventsOf(await request(name, options))) all.push(event);
    return all;
  };

  /** Runs text or an argv to its end. A timeout or an abort is in the result's `error`. */
  const exec = async (command: string | string[], options = {}) => {
    const result = await call('exec', { body: { [Array.isArray(command) ? 'argv' : 'command']: command, ...options } });
    if (result.exitCode !== undefined || result.error) return result;
    const rest = await events('execEvents', { params: { commandId: result.id }, query: { cursor: result.cursor } });
    for (const { type, position: _, ...event } of rest) {
      if (type === 'stdout' || type === 'stderr') result[type] += event.data;
      else Object.assign(result, type === 'error' ? { error: event } : event);
    }
    return result;
  };

  /** The stdout of a command that must succeed. */
  const run = async (command: string | string[], options = {}) => {
    const result = await exec(command, options);
    if (result.exitCode !== 0) throw new Error(`${command} failed: ${JSON.stringify(result)}`);
    return result.stdout;
  };

  return { url, request, call, events, exec, run };
}

/** Starts the built daemon in namespaces of its own, as `npm start` does. */
export async function startDaemon(options: DaemonOptions = {}) {
  const dataDir = temporaryFolder();
  const launcher = await createLauncher({ dataDir, storage: options.storage });
  const stop = launcher.close;
  const task = await launcher.launch({
    command: IS_ROOT && options.unprivileged ? AS_USER : undefined,
    smallDisks: options.smallDisks,
    imageWorkspace: options.imageWorkspace,
    env: {
      [DAEMON_ENV.tokenHash]: createHash('sha256').update(TOKEN).digest('hex'),
      [DAEMON_ENV.proof]: PROOF,
      ...options.env,
    },
  });
  const client = clientOf(`http://${task.address}:${DAEMON_PORT}`);
  try {
    await client.call('ping');
    const body = { owner: 'owner', config: CONFIG, grant: GRANT, sessions: { revision: 0, records: [] } };
    if (options.assign !== false) await client.call('assign', { body: { ...body, ...options.assign } });
  } catch (cause) {
    await stop();
    throw new Error(`The daemon did not start: ${task.output()}`, { cause });
  }

  return {
    ...client,
    stop,
    task,
    /** Where the host sees one of the task's folders, while it runs. */
    folder: (name: 'workspace' | 'home' | 'tmp') => join(task.folder, name === 'home' ? 'home-sandbox' : name),
    /** Sends SIGTERM as ECS does, and gives the task's exit code. */
    terminate: () => task.stop(120_000),
  };
}

export type Daemon = Awaited<ReturnType<typeof startDaemon>>;

/** One daemon for the enclosing file or `describe`, to be used in its hooks and tests. */
export function useDaemon(options?: DaemonOptions): Daemon {
  const daemon = {} as Daemon;
  beforeAll(async () => void Object.assign(daemon, await startDaemon(options)));
  afterAll(() => daemon.stop?.());
  return daemon;
}
