import { fork } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { LIMITS, MiB } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { startWorld } from '../../control/ai/meetings/support.ts';
import { startMockProvider } from '../../control/ai/models/mock-provider.ts';
import { startReceiver } from '../../control/tenants/webhooks/receiver.ts';
import { temporaryFolder } from '../../support/folders.ts';
import type { Cases } from './case.ts';
import { startWordyProvider } from './wordy-provider.ts';

/** The server's process holds both doors, every handler and the stand-ins for AWS. */
const HEAP_MIB = 384;
const RESIDENT_MIB = 1024;

/** It only catches a hang. */
const CALL_MS = 100_000;

const SANDBOX = 'shared';

async function startProcess(options: object) {
  const folder = temporaryFolder();
  const outfile = join(folder, 'server.mjs');
  const here = JSON.stringify(import.meta.url);
  await build({
    entryPoints: [join(import.meta.dirname, 'server-process.ts')],
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    target: 'node20',
    mainFields: ['module', 'main'],
    define: { 'import.meta.url': here },
    banner: { js: `const require = process.getBuiltinModule('node:module').createRequire(${here});` },
  });
  const child = fork(outfile, [JSON.stringify({ ...options, dataDir: join(folder, 'data') })], {
    execArgv: [`--max-old-space-size=${HEAP_MIB}`],
  });
  const exited = once(child, 'exit');
  const answer = async () => {
    const [message] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
    if (!message) throw new Error(`The server ended with ${child.signalCode ?? child.exitCode}.`);
    return message;
  };
  return {
    ...(await answer()),
    async shortcut(...call: unknown[]) {
      child.send(call);
      return (await answer()).result;
    },
    /** The kernel's high-water mark, which misses no peak. */
    peakMiB: () => (Number(/^VmHWM:\s*(\d+)/m.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) * 1024) / MiB,
    async close() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

/** `send` and `call` are plain HTTP, so that it is the server that refuses and not the SDK. */
function userOf(url: string, apiKey: string) {
  const client = connect({ url, apiKey });
  const send = (method: string, path: string, body?, init: RequestInit = {}) =>
    fetch(url + (path.startsWith('/') ? path : `/v1/sandboxes/${SANDBOX}/${path}`), {
      method,
      body: typeof body === 'object' && !(body instanceof Uint8Array) ? JSON.stringify(body) : body,
      signal: AbortSignal.timeout(CALL_MS),
      ...init,
      headers: { authorization: `Bearer ${apiKey}`, ...init.headers },
    });
  /** A path without a leading slash is one of the shared sandbox. */
  async function call(method: string, path: string, body?) {
    const headers = { [HEADERS.requestId]: randomUUID() };
    for (;;) {
      const response = await send(method, path, body, { headers });
      const reply = await response.json();
      if (response.status === 202) continue;
      if (response.ok) return reply;
      throw Object.assign(new Error(reply.message ?? reply.error), { code: reply.code, status: response.status });
    }
  }
  const sandbox = getSandbox(client, SANDBOX);
  return {
    url,
    apiKey,
    client,
    sandbox,
    send,
    call,
    sh: async (script: string) => (await sandbox.exec(script)).stdout,
  };
}

/** Runs the cases on one server and one sandbox, and checks after each that both are as they were. */
export async function tryLimits(cases: Cases) {
  const [mock, wordy, receiver] = await Promise.all([startMockProvider(), startWordyProvider(), startReceiver()]);
  const world = await startWorld(mock.host, wordy.host, receiver.host);
  let server;
  let witness;
  beforeAll(async () => {
    server = await startProcess(world.options);
    const { sandbox, client } = userOf(server.urls.gateway, server.apiKey);
    await mock.configure(client);
    await sandbox.start();
    await sandbox.setKeepAlive(true);
    await sandbox.writeFile('witness', 'kept\n');
    witness = await sandbox.startProcess('exec sleep infinity');
  });
  afterAll(() => Promise.all([server?.close(), mock.close(), wordy.close(), receiver.close()]));

  for (const [name, { doors = ['gateway'], run }] of Object.entries(cases)) {
    test.for(doors)(`${name} (%s)`, { timeout: 900_000 }, async (door) => {
      const user = userOf(server.urls[door], server.apiKey);
      async function newTenant() {
        const tenant = `t${randomBytes(6).toString('hex')}`;
        const { key } = await user.client.keys.create({ tenant, role: 'admin' });
        return { ...userOf(user.url, key), tenant };
      }
      await run({ ...user, door, newTenant, shortcut: server.shortcut, mock, wordy, receiver, world }, LIMITS[name]);

      expect(await user.sh(`cat witness; kill -0 ${witness.pid} && echo alive`)).toBe('kept\nalive\n');
      expect(server.peakMiB(), "the server's peak of resident memory, in MiB").toBeLessThan(RESIDENT_MIB);
      const daemonKiB = await user.sh("awk '/^VmHWM/ { print $2 }' /proc/$(pgrep -o sandgate-daemon)/status");
      expect(Number.parseInt(daemonKiB, 10) / 1024, "the daemon's peak, in MiB").toBeLessThan(RESIDENT_MIB);
    });
  }
}
