import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { settingsToEnv } from '../../../../control/platform/settings.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { RARE_SWEEPS, startServer } from '../../../support/servers.ts';
import { eventually } from '../../support.ts';
import { open, openSocket, PORT, startApp, visit } from './support.ts';

const NODE_24 = resolve(`test/tools/node_modules/node-linux-${process.arch}/bin/node`);

/** The image's bundle, as its Dockerfile starts it. */
async function startGateway({ aws, settings }) {
  const { endpoint, region, credentials } = aws.clientConfig('gateway');
  const env = {
    ...settingsToEnv(settings),
    HOST: '127.0.0.1',
    PORT: '0',
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: region,
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_SESSION_TOKEN: credentials.sessionToken,
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const child = spawn(NODE_24, ['dist/gateway/gateway.mjs'], { env, stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => child.kill('SIGKILL'));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const nextLog = async () => JSON.parse((await lines.next()).value);
  return { url: `http://127.0.0.1:${(await nextLog()).address.port}`, child, nextLog, exited: once(child, 'exit') };
}

test('on SIGTERM a gateway finishes what cannot be repeated, sends the rest to another, and exits', async () => {
  await using server = await startServer(RARE_SWEEPS);
  const [old, next] = await Promise.all([1, 2].map(() => startGateway(server.deployment)));

  // Stands in for the load balancer.
  let target = old;
  const taken = [];
  function balanced(url, init) {
    if (target === next) taken.push(url);
    return fetch(url.replace(server.url, target.url), init);
  }
  const client = connect({ url: server.url, apiKey: server.apiKey, fetch: balanced });
  const sandbox = getSandbox(client, 'deploying');
  const direct = getSandbox(server.client, sandbox.id);
  await startApp(sandbox);
  const { url } = await sandbox.exposePort(PORT);
  const through = old.url;
  const connectionOf = async () => (await visit(url, '/', { through })).json().connection;
  expect(await connectionOf()).toBe(await connectionOf());

  const untilGo = 'until [ -e go ]; do sleep 0.1; done';
  let output = '';
  const onOutput = (_, data) => {
    output += data;
  };
  const streamed = sandbox.exec(`echo before; ${untilGo}; echo after; exit 3`, { stream: true, onOutput });
  const polled = sandbox.exec(`echo ran >> runs; ${untilGo}; cat runs`);
  const { next: nextMessage, closed } = openSocket(url, '/', { through });
  await nextMessage();
  const events = text(await open(url, '/events', { through })).catch(() => 'cut');
  const order = visit(url, '/wait', { method: 'POST', through });
  await eventually(async () => {
    expect([output, (await direct.exists('runs')).exists, (await visit(url, '/waiting')).text]).toEqual([
      'before\n',
      true,
      '2',
    ]);
  });

  target = next;
  old.child.kill('SIGTERM');
  expect((await old.nextLog()).message).toBe('The gateway is stopping');
  await expect(fetch(`${old.url}/v1/health`)).rejects.toMatchObject({
    cause: { code: expect.stringMatching(/^ECONN|SOCKET/) },
  });
  await closed;
  expect(await events).toBe('cut');
  await eventually(() => expect(new Set(taken).size).toBeGreaterThanOrEqual(2));

  await visit(url, '/release', { through: next.url });
  expect((await order).text).toBe('released');
  expect(await old.exited).toEqual([0, null]);

  await direct.writeFile('go', '');
  expect(await streamed).toMatchObject({ exitCode: 3, stdout: 'before\nafter\n' });
  expect(output).toBe('before\nafter\n');
  expect((await polled).stdout).toBe('ran\n');
});
