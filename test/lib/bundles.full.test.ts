import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join, resolve as resolvePath } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from '../../local/host/listen.ts';
import { createHttpApi } from '../../local/http-api/server.ts';
import { LambdaFunction } from '../../local/lambda/function.ts';
import { startStandIns } from '../../local/stand-ins.ts';
import { connect, getSandbox } from '../../sdk/index.ts';
import { resolve } from './resolve.ts';
import { newFolder, synthesize } from './synth.ts';

const NODE_24 = resolvePath(`test/tools/node_modules/node-linux-${process.arch}/bin/node`);
const { resources, folder, assets } = synthesize();

/** A function of the template. Each instance is its asset, far from any node_modules, with only its own variables. */
function deploy(part: string, standIns) {
  const { Code, Handler, Environment, Timeout } = resources('AWS::Lambda::Function', part)[0].Properties;
  const cwd = join(folder, assets.files[Code.S3Key.replace('.zip', '')].source.path);
  const { endpoint, region, credentials } = standIns.aws.clientConfig(part);
  const env = {
    ...resolve(Environment.Variables, standIns.settings),
    _HANDLER: Handler,
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: region,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_SESSION_TOKEN: credentials.sessionToken,
    AWS_EC2_METADATA_DISABLED: 'true',
    POWERTOOLS_LOG_LEVEL: 'ERROR',
    POWERTOOLS_METRICS_DISABLED: 'true',
  };
  function createInstance() {
    const child = fork(resolvePath('test/lib/runtime.mjs'), { execPath: NODE_24, execArgv: [], cwd, env });
    const ended = new Promise((_, reject) =>
      child.once('exit', (code) => reject(new Error(`${part} ended with ${code}.`))),
    );
    ended.catch(() => {});
    async function handler(event, context) {
      child.send({ event, context });
      const { result, node } = await Promise.race([new Promise((got) => child.once('message', got)), ended]);
      expect(node).toMatch(/^24\./);
      return result;
    }
    return { handler, close: () => child.kill('SIGKILL') };
  }
  const deployed = new LambdaFunction({ name: part, timeoutMs: Timeout * 1000, concurrency: 20, createInstance });
  onTestFinished(() => deployed.close());
  return deployed;
}

async function standInsForTest() {
  const standIns = await startStandIns({ dataDir: newFolder() });
  onTestFinished(() => standIns.close());
  return standIns;
}

test("the synthesized bundles serve a sandbox's life on Node 24, and drain it when the stack is deleted", async () => {
  const standIns = await standInsForTest();
  const door = await listen(createHttpApi(deploy('HandlerFunction', standIns)), { host: '127.0.0.1', port: 0 });
  onTestFinished(() => door.close());
  const sandbox = getSandbox(connect({ url: door.url, apiKey: standIns.adminKey.value }), 'first');

  expect((await sandbox.exec('echo $((2 + 2))')).stdout).toBe('4\n');
  // The bridge is in a chunk of its own.
  expect(await (await fetch(`${door.url}/health`)).json()).toEqual({ ok: true });
  const content = randomBytes(3 * 2 ** 20).toString('base64');
  await sandbox.writeFile('large', content, { encoding: 'base64' });

  const sweep = { Records: [{ messageId: '1', body: '{"type":"sweep"}' }] };
  expect(await deploy('WorkerFunction', standIns).invoke(sweep)).toEqual({ batchItemFailures: [] });

  const [acknowledge, drain] = [deploy('WorkerAcknowledge', standIns), deploy('WorkerDrain', standIns)];
  const created = await acknowledge.invoke({ RequestType: 'Create' });
  expect(await acknowledge.invoke({ RequestType: 'Update', ...created })).toEqual(created);
  expect(await drain.invoke({ RequestType: 'Update' })).toEqual({ IsComplete: true });
  expect((await sandbox.info()).state).toBe('running');

  await expect.poll(() => drain.invoke({ RequestType: 'Delete' }), { timeout: 60_000 }).toEqual({ IsComplete: true });
  expect(standIns.cluster.live).toEqual([]);
  expect((await sandbox.readFile('large', { encoding: 'base64' })).content === content).toBe(true);
});

test('the synthesized stream bundle refuses a socket that has no key', async () => {
  const requestContext = {
    routeKey: '$connect',
    eventType: 'CONNECT',
    connectionId: 'one',
    requestTimeEpoch: Date.now(),
  };
  const reply = await deploy('Stream', await standInsForTest()).invoke({ requestContext, headers: {} });
  expect(reply.statusCode).toBe(401);
});
