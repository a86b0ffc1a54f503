import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { createPlatform } from '../../../control/app/create-platform.ts';
import { isTransient } from '../../../control/platform/aws-errors.ts';
import { AwsError } from '../../../local/aws/service.ts';
import { listen } from '../../../local/host/listen.ts';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { RARE_SWEEPS, useServer } from '../../support/servers.ts';

const server = useServer(RARE_SWEEPS);

/** Fails the first `times` calls of an operation, and tells how many are left. */
function fail(operation: string, times: number, fault) {
  let left = times;
  onTestFinished(
    server.deployment.aws.intercept((call) => (call.operation === operation && left > 0 && left-- ? fault : undefined)),
  );
  return () => left;
}

/** A platform whose AWS gives what `answer` returns, for replies that the stand-ins never make. */
async function platformAnswering(answer) {
  const aws = createServer(async (request, response) => response.end(JSON.stringify(answer(await json(request)))));
  const { url: endpoint, close } = await listen(aws, { host: '127.0.0.1', port: 0 });
  const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
  const settings = { ...server.deployment.settings, queueUrl: `${endpoint}/1/jobs` };
  const platform = createPlatform({ settings, aws: { endpoint, region: 'us-east-1', credentials } });
  onTestFinished(() => close().then(() => platform.close()));
  return platform;
}

const impatient = (id: string) =>
  getSandbox(connect({ url: server.url, apiKey: server.apiKey, retryTimeoutMs: 0 }), id);

test('a start outlasts throttled questions to ECS, even for a client that never repeats', async () => {
  const left = fail('DescribeTasks', 6, 'throttle');
  expect((await impatient('throttled').exec('echo up')).stdout).toBe('up\n');
  expect(left()).toBe(0);
});

test('a start outlasts a task definition that a deployment has just deregistered', async () => {
  const left = fail('RunTask', 1, new AwsError(400, 'InvalidParameterException', 'TaskDefinition is inactive'));
  expect((await impatient('redeployed').exec('echo up')).stdout).toBe('up\n');
  expect(left()).toBe(0);
});

test('a handler asks ECS about a task once in each period, however often it is asked itself', async () => {
  const { cluster } = server.deployment.createPlatform('test', { taskPollSeconds: 3600 });
  const recording = server.deployment.aws.record();
  for (const arn of ['one', 'one', 'two', 'one']) expect((await cluster.describe(arn)).missing).toBe(true);
  await cluster.stop('one', 'A stop is news');
  await cluster.describe('one');
  const asked = recording.stop().filter((call) => call.role === 'test' && call.operation === 'DescribeTasks');
  expect(asked.map((call) => call.input.tasks)).toEqual([['one'], ['two'], ['one']]);
});

test('more records than a batch takes are read in order', async () => {
  const { table } = server.deployment.createPlatform('test');
  const keys = Array.from({ length: 150 }, (_, index) => ({ pk: 'many', sk: String(index) }));
  for (const at of [0, 149]) await table.put({ ...keys[at], kind: 'marker' });
  expect((await table.getMany(keys)).flatMap((row, at) => (row ? [[at, row.sk]] : []))).toEqual([
    [0, '0'],
    [149, '149'],
  ]);
});

test('keys that DynamoDB leaves unprocessed are asked for again', async () => {
  const { table } = await platformAnswering(({ RequestItems }) => {
    const [first, ...Keys] = RequestItems.sandgate.Keys;
    const item = { ...first, format: { N: '1' }, data: { S: '{}' } };
    return { Responses: { sandgate: [item] }, UnprocessedKeys: Keys.length > 0 ? { sandgate: { Keys } } : {} };
  });
  const rows = await table.getMany([...'abc'].map((sk) => ({ pk: 'p', sk })));
  expect(rows.map((row) => row.sk)).toEqual([...'abc']);
});

test('only the jobs that SQS failed to take are sent again, and not for ever', async () => {
  const batches = [];
  let faults = 1;
  const { queue } = await platformAnswering(({ Entries }) => {
    batches.push(Entries.map((each) => JSON.parse(each.MessageBody).type));
    const failed = faults-- > 0 ? Entries.splice(-1) : [];
    const md5 = (text) => createHash('md5').update(text).digest('hex');
    return {
      Successful: Entries.map(({ Id, MessageBody }) => ({ Id, MessageId: Id, MD5OfMessageBody: md5(MessageBody) })),
      Failed: failed.map(({ Id }) => ({ Id, Code: 'InternalError', SenderFault: false })),
    };
  });
  await queue.send({ type: 'sweep' }, { type: 'tend-pool' });
  expect(batches).toEqual([['sweep', 'tend-pool'], ['tend-pool']]);
  faults = Number.POSITIVE_INFINITY;
  await expect(queue.send({ type: 'sweep' })).rejects.toThrow('SQS refused 1 jobs: InternalError');
});

test('an object is copied whatever its key holds', async () => {
  const { bucket } = server.deployment.createPlatform('test');
  await bucket.write('odd/100% é?a+b', 'text');
  expect(await bucket.copy('odd/100% é?a+b', 'odd/copy')).toBe(true);
  expect(await bucket.read('odd/copy')).toBe('text');
});

test.for([
  [{ name: 'LimitExceededException', $metadata: { httpStatusCode: 429 } }, true],
  [{ name: 'RequestTimeout', $metadata: { httpStatusCode: 400 } }, true],
  [{ code: 'EHOSTUNREACH' }, true],
  [{ name: 'AccessDeniedException', $metadata: { httpStatusCode: 400 } }, false],
])('%o is a passing fault: %s', ([fields, passing]) => {
  expect(isTransient(Object.assign(new Error('failed'), fields))).toBe(passing);
});
