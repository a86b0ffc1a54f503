import { equal } from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import type { Deployment } from '../../local/deployment.ts';
import { isWithin, packageRoot } from '../../local/host/folders.ts';
import { MiB } from '../../protocol/limits.ts';
import { connect, getSandbox } from '../../sdk/index.ts';
import { inTurn, type Trial } from '../measure.ts';
import { kill } from '../processes.ts';
import { succeed } from '../rig.ts';
import type { LimitRow, RatioRow } from '../row.ts';

const FUNCTIONS = ['api', 'chat', 'jobs', 'stream'];

const entryOf = (name: string): string => join(packageRoot(), 'dist/functions', name, 'index.mjs');

/** Lambda's runtime, for one invocation that comes over IPC. */
const RUNTIME = `const { handler } = await import(process.argv[1]);
process.once('message', async ([event, context]) =>
  process.send(await handler(event, { ...context, getRemainingTimeInMillis: () => 25_000 })));`;

/** The variables that a function of this deployment would have on AWS, and no others. */
function environmentOf({ settings, aws }: Deployment): Record<string, string> {
  const { endpoint, region, credentials } = aws.clientConfig('api');
  const variables = Object.entries(settings)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [`SANDGATE_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`, String(value)]);
  return {
    ...Object.fromEntries(variables),
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: region,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_SESSION_TOKEN: credentials.sessionToken,
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

function node(env: Record<string, string>, ...args: string[]): Trial {
  return { run: () => promisify(execFile)(process.execPath, args, { env }) };
}

function loadRow(name: string, target?: number): RatioRow {
  return {
    id: `lambda-${name}`,
    title: `Start Node and load the \`${name}\` Lambda`,
    reference: '`node -e 0`',
    target,
    async compare(rig) {
      const env = environmentOf(await rig.deployment('serverless'));
      return inTurn(node(env, entryOf(name)), node(env, '-e', '0'), { turns: 25 });
    },
  };
}

export const firstExecRow: RatioRow = {
  id: 'lambda-first-exec',
  title: "Start Node, load the `api` Lambda and serve an `exec('true')`",
  reference: '`node -e 0`',
  async compare(rig) {
    const deployment = await rig.deployment('serverless', { requestsPerSecond: 500 });
    const sandbox = getSandbox(connect({ url: deployment.url, apiKey: deployment.apiKey }), 'running');
    await succeed(sandbox, 'true');
    const env = environmentOf(deployment);
    const times: number[] = [];
    async function handler(event: unknown, context: unknown): Promise<unknown> {
      const began = performance.now();
      const args = ['--input-type=module', '-e', RUNTIME, entryOf('api')];
      const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
      child.send([event, context]);
      const [reply] = await once(child, 'message');
      times.push(performance.now() - began);
      await kill(child);
      return reply;
    }
    // From here on, the door has each request served by a new process.
    deployment.functions.api.kill();
    deployment.functions.api.options.createInstance = () => ({ handler, close() {} });
    async function firstExec(): Promise<number[]> {
      await succeed(sandbox, 'true');
      equal(times.length, 1, 'An exec must take one invocation.');
      return times.splice(0);
    }
    return inTurn(firstExec, node(env, '-e', '0'), { turns: 40 });
  },
};

/** A module, and all that it imports before it runs. */
function loadedWith(entry: string): string[] {
  const files = new Set([entry]);
  for (const file of files)
    for (const [, path = ''] of readFileSync(file, 'utf8').matchAll(/(?:from|import)"(\.\.?\/[^"]+\.mjs)"/g))
      files.add(join(dirname(file), path));
  return [...files];
}

/** The folder also holds the chunks of the build before, so this goes by the build's own list. */
function filesBeside(entry: string): string[] {
  const dist = join(packageRoot(), 'dist');
  const { files }: { files: string[] } = JSON.parse(readFileSync(join(dist, '.stamp.json'), 'utf8'));
  return files.map((file) => join(dist, file)).filter((file) => isWithin(file, dirname(entry)));
}

const sizeOf = (files: string[]): number => files.reduce((sum, file) => sum + statSync(file).size, 0) / MiB;

const sizeRow: LimitRow = {
  id: 'lambda-sizes',
  title: 'Size of each Lambda, loaded at its start and in all',
  // Lambda's own.
  limit: 250,
  unit: 'MiB',
  measure: async () =>
    Object.fromEntries(
      FUNCTIONS.flatMap((name) => [
        [`${name} at start`, sizeOf(loadedWith(entryOf(name)))],
        [`${name} in all`, sizeOf(filesBeside(entryOf(name)))],
      ]),
    ),
};

export const apiLoadRow = loadRow('api', 3);
export const bundleRows = [loadRow('chat'), loadRow('jobs'), loadRow('stream'), sizeRow];
