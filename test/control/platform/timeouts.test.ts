import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { createGateway } from '../../../containers/gateway/server.ts';
import { createPlatform } from '../../../control/app/create-platform.ts';
import { createApiHandler } from '../../../functions/api/handler.ts';
import { createJobsHandler } from '../../../functions/jobs/handler.ts';
import { AWS_CUT_OFF_MS } from '../../../functions/timeouts.ts';
import { listen } from '../../../local/host/listen.ts';

let platform;
let secretReads = 0;

/** Stalls in the middle of an object, never gives a secret, and is slow to say that a record does not exist. */
const aws = createServer((request, response) => {
  if (request.method === 'GET') response.writeHead(200, { 'content-length': 100 }).write('half');
  else if (request.headers['x-amz-target'].startsWith('secrets')) secretReads++;
  else void setTimeout(100).then(() => response.end('{}'));
});

beforeAll(async () => {
  await new Promise((resolve) => aws.listen(0, '127.0.0.1', resolve));
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  platform = createPlatform({
    settings: { bucketName: 'bucket', tableName: 'table', corsOrigins: [] },
    aws: { endpoint: `http://127.0.0.1:${aws.address().port}`, region: 'us-east-1', credentials },
    log: { info() {}, warn() {}, error() {} },
  });
});

afterAll(() => {
  platform.close();
  aws.close();
});

test('a read of an object whose body stalls ends', async () => {
  await expect(platform.bucket.read('manifest.json')).rejects.toMatchObject({ name: 'TimeoutError' });
});

test('a handler near its timeout does not reply while its work goes on', async () => {
  const detail = { startedBy: 'sandgate-0', lastStatus: 'STOPPED', desiredStatus: 'STOPPED' };
  const Records = [{ messageId: '1', body: JSON.stringify({ 'detail-type': 'ECS Task State Change', detail }) }];
  const reply = await createJobsHandler(platform)({ Records }, { getRemainingTimeInMillis: () => 10 });
  expect(reply).toEqual({ batchItemFailures: [] });
});

const BUSY = { code: 'SERVICE_BUSY', context: { retryable: true } };

test("the serverless door's AWS calls end with the request's time, and those of the next request are whole", async () => {
  const requestContext = { http: { method: 'GET' }, timeEpoch: Date.now() - AWS_CUT_OFF_MS + 200 };
  const event = { requestContext, rawPath: '/v1/sandboxes', rawQueryString: '', headers: { 'x-api-key': 'key' } };
  const { body } = await createApiHandler(platform)(event, { getRemainingTimeInMillis: () => 1500 });
  expect(JSON.parse(atob(body))).toMatchObject(BUSY);
  // The client would have made three tries of 8 s.
  expect(secretReads).toBeLessThan(2);
  expect(await platform.table.get({ pk: 'a', sk: 'b' })).toBeUndefined();
});

test('the gateway asks for a repeat while AWS stalls', async () => {
  const gateway = createGateway(platform);
  const { url, close } = await listen(gateway, { host: '127.0.0.1', port: 0 });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    const replied = once(get(`${url}/v1/sandboxes`, { headers: { 'x-api-key': 'key' } }), 'response');
    await once(gateway, 'request');
    await setTimeout(0);
    vi.advanceTimersByTime(30_000);
    expect(await json((await replied)[0])).toMatchObject({ ...BUSY, message: expect.stringContaining('too long') });
  } finally {
    vi.useRealTimers();
    await close();
  }
});
