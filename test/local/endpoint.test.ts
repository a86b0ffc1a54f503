import { readdir, rm, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { PutObjectCommand, S3 } from '@aws-sdk/client-s3';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { type StandIns, startStandIns } from '../../local/stand-ins.ts';
import { temporaryFolder } from '../support/folders.ts';
import { clientOf, useStandIns } from './stand-ins.ts';

const standIns = useStandIns();
const TableName = 'sandgate';
const keyOf = (name: string) => ({ pk: { S: name }, sk: { S: 'x' } });
const dueQuery = {
  TableName,
  IndexName: 'due',
  KeyConditionExpression: 'dueShard = :shard AND dueAt <= :now',
  ExpressionAttributeValues: { ':shard': { S: '3' }, ':now': { N: '10' } },
};

describe('the endpoint', () => {
  test("refuses all but the run's credentials", async () => {
    const { credentials } = standIns.aws.clientConfig('api');
    const get = (config) => clientOf(DynamoDB, standIns, config).getItem({ TableName, Key: keyOf('a') });
    const refusals = [
      ['UnrecognizedClientException', { credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' } }],
      ['InvalidSignatureException', { credentials: { ...credentials, secretAccessKey: 'dummy' } }],
      ['InvalidSignatureException', { region: 'eu-west-1' }],
      ['RequestTimeTooSkewed', { systemClockOffset: -3_600_000 }],
    ];
    for (const [name, config] of refusals) await expect(get(config)).rejects.toMatchObject({ name });

    const headers = { 'x-amz-target': 'DynamoDB_20120810.Scan', authorization: 'AWS4-HMAC-SHA256 x' };
    expect((await fetch(standIns.aws.url, { method: 'POST', headers, body: '{}' })).ok).toBe(false);
  });

  test('refuses a body that was changed after it was signed', async () => {
    const client = clientOf(DynamoDB, standIns);
    const alter = (next) => (args) => {
      args.request.body = new TextDecoder().decode(args.request.body).replace('"mine"', '"your"');
      return next(args);
    };
    client.middlewareStack.add(alter, { step: 'deserialize' });
    await expect(client.getItem({ TableName, Key: keyOf('mine') })).rejects.toMatchObject({
      name: 'InvalidSignatureException',
    });
  });

  test('records calls only while asked', async () => {
    const client = clientOf(DynamoDB, standIns, {}, 'gateway');
    await client.query(dueQuery);
    const recording = standIns.aws.record();
    await client.query(dueQuery);
    recording.stop();
    await client.query(dueQuery);
    const resource = { table: TableName, index: 'due' };
    expect(recording.calls).toEqual([
      { role: 'gateway', service: 'dynamodb', operation: 'Query', resource, input: dueQuery, presigned: false },
    ]);
  });

  test.each([
    ['throttle', { name: 'ThrottlingException' }, false],
    ['fail', { $metadata: { httpStatusCode: 500 } }, false],
    ['hang', { name: 'AbortError' }, false],
    ['cut', { code: 'ECONNRESET' }, false],
    ['lose-reply', { code: 'ECONNRESET' }, true],
  ] as const)('can %s a call', async (fault, error, written) => {
    const client = clientOf(DynamoDB, standIns);
    const abort = new AbortController();
    const remove = standIns.aws.intercept(() => {
      if (fault === 'hang') setTimeout(() => abort.abort(), 100);
      return fault;
    });
    const put = client.putItem({ TableName, Item: keyOf(fault) }, { abortSignal: abort.signal });
    await expect(put.finally(remove)).rejects.toMatchObject(error);
    expect('Item' in (await client.getItem({ TableName, Key: keyOf(fault) }))).toBe(written);
  });

  test('holds the calls of a frozen instance, refuses those of a dead one, and honours what it presigned', async () => {
    const { config, session, close } = standIns.aws.openSession('api');
    const instance = new DynamoDB(config);
    const has = async (name: string) =>
      'Item' in (await clientOf(DynamoDB, standIns).getItem({ TableName, Key: keyOf(name) }));
    const signer = new S3({ ...config, requestChecksumCalculation: 'WHEN_REQUIRED' });
    const url = await getSignedUrl(signer, new PutObjectCommand({ Bucket: 'sandgate', Key: 'late' }));

    session.freeze();
    const arrived = vi.spyOn(session, 'thawed');
    const late = instance.putItem({ TableName, Item: keyOf('late') });
    await vi.waitFor(() => expect(arrived).toHaveBeenCalled(), 30_000);
    expect(await has('late')).toBe(false);
    session.thaw();
    await late;
    expect(await has('late')).toBe(true);

    close();
    await expect(instance.putItem({ TableName, Item: keyOf('dead') })).rejects.toMatchObject({ name: 'ExpiredToken' });
    expect((await fetch(url, { method: 'PUT', body: 'x' })).status).toBe(200);
  });

  test('holds a call for as long as an interceptor waits', async () => {
    const client = clientOf(DynamoDB, standIns);
    const Key = keyOf('held');
    let seen: unknown;
    const remove = standIns.aws.intercept(async ({ operation }) => {
      if (operation === 'PutItem') seen = await client.getItem({ TableName, Key });
    });
    await client.putItem({ TableName, Item: Key }).finally(remove);
    expect(seen).not.toHaveProperty('Item');
  });
});

describe('the table', () => {
  test('lets one of many conditional writes win', async () => {
    const client = clientOf(DynamoDB, standIns);
    const put = { TableName, Item: keyOf('race'), ConditionExpression: 'attribute_not_exists(pk)' };
    const results = await Promise.allSettled(Array.from({ length: 10 }, () => client.putItem(put)));
    const names = results.map((result) => result.reason?.name ?? 'won');
    expect(names.toSorted()).toEqual([...Array(9).fill('ConditionalCheckFailedException'), 'won']);
  });
});

describe('the data folder', () => {
  const secretsOf = (each: StandIns) =>
    Promise.all(
      [each.settings.adminKeySecretArn, each.settings.signingSecretArn].map(
        async (SecretId) => (await clientOf(SecretsManager, each).getSecretValue({ SecretId })).SecretString,
      ),
    );

  test('keeps records, objects and secrets for the next run, which has new credentials', async () => {
    const dataDir = join(temporaryFolder(), 'a folder with spaces and a long name '.repeat(4).trim());
    const first = await startStandIns({ dataDir });
    const due = { ...keyOf('kept'), dueShard: { S: '3' }, dueAt: { N: '5' } };
    await clientOf(DynamoDB, first).putItem({ TableName, Item: { ...due, more: { S: 'not in the index' } } });
    await clientOf(S3, first).putObject({ Bucket: 'sandgate', Key: 'saves/a', Body: 'kept' });
    const secrets = await secretsOf(first);
    await first.close();

    const second = await startStandIns({ dataDir });
    onTestFinished(second.close);
    expect((await clientOf(DynamoDB, second).query(dueQuery)).Items).toEqual([due]);
    const { Body } = await clientOf(S3, second).getObject({ Bucket: 'sandgate', Key: 'saves/a' });
    expect(await Body.transformToString()).toBe('kept');
    expect(await secretsOf(second)).toEqual(secrets);
    expect(secrets.join(' ')).toMatch(/^([a-z0-9]{32,}) (?!\1)[a-z0-9]{32,}$/);
    for (const name of await readdir(join(dataDir, 'secrets')))
      expect((await stat(join(dataDir, 'secrets', name))).mode & 0o777).toBe(0o600);
    expect(second.aws.clientConfig('api').credentials).not.toEqual(first.aws.clientConfig('api').credentials);
  });

  test('has its index rebuilt when a kill came between the writes of an index and of its item', async () => {
    const dataDir = temporaryFolder();
    const first = await startStandIns({ dataDir });
    const Item = { ...keyOf('torn'), dueShard: { S: '3' }, dueAt: { N: '5' } };
    await clientOf(DynamoDB, first).putItem({ TableName, Item });
    await first.close();
    const { db } = createRequire(import.meta.url)('dynalite/db').create({ path: join(dataDir, 'table') });
    const entries = await db.keys({ gte: 'index-', lt: 'index.' }).all();
    expect(entries).toHaveLength(1);
    await db.del(entries[0]);
    await db.close();
    await rm(join(dataDir, 'table/CLOSED'));

    const second = await startStandIns({ dataDir });
    onTestFinished(second.close);
    expect((await clientOf(DynamoDB, second).query(dueQuery)).Items).toEqual([Item]);
  });

  test('is named when it is in use, or is a file', async () => {
    const { dataDir } = standIns;
    await expect(startStandIns({ dataDir })).rejects.toThrow(`The data folder ${dataDir} is in use`);
    const file = join(dataDir, 'secrets/admin-key');
    await expect(startStandIns({ dataDir: file })).rejects.toThrow(`Cannot use ${file} as the data folder`);
  });
});
