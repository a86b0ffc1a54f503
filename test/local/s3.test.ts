import { randomBytes } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { request } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { GetObjectCommand, PutObjectCommand, paginateListObjectsV2, S3, type S3Client } from '@aws-sdk/client-s3';
import { createPresignedPost } from '@aws-sdk/s3-presigned-post';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import * as s3Library from '../../control/platform/aws/s3.ts';
import { Bucket as ControlBucket } from '../../control/platform/bucket/bucket.ts';
import { EXPIRY_RULES } from '../../control/platform/bucket/layout.ts';
import { listen } from '../../local/host/listen.ts';
import { readParts } from '../../local/s3/form.ts';
import { clientOf, useStandIns } from './stand-ins.ts';

const standIns = useStandIns();
const Bucket = 'sandgate';
let s3: S3;
let signer: S3Client;

beforeAll(() => {
  s3 = clientOf(S3, standIns);
  signer = clientOf(S3, standIns, { requestChecksumCalculation: 'WHEN_REQUIRED' }, 'jobs');
});

async function read(Key: string, Range?: string) {
  return Buffer.from(await (await s3.getObject({ Bucket, Key, Range })).Body.transformToByteArray());
}

async function codeOf(reply: Promise<Response>) {
  const response = await reply;
  return `${response.status} ${/<Code>(\w+)/.exec(await response.text())?.[1]}`;
}

describe('objects', () => {
  test('keep their bytes and their type, whether sent whole or streamed', async () => {
    const bytes = randomBytes(3_000_000);
    await s3.putObject({ Bucket, Key: 'whole', Body: bytes, ContentType: 'image/png' });
    const Body = Readable.from([bytes.subarray(0, 70_000), bytes.subarray(70_000)]);
    await s3.putObject({ Bucket, Key: 'streamed', Body, ContentLength: bytes.length });
    await s3.putObject({ Bucket, Key: 'empty', Body: '', ContentLength: 0 });
    await s3.copyObject({ Bucket, Key: 'copy', CopySource: `${Bucket}/whole` });

    for (const key of ['whole', 'streamed', 'copy']) expect((await read(key)).equals(bytes)).toBe(true);
    expect(await read('empty')).toHaveLength(0);
    expect(await s3.headObject({ Bucket, Key: 'copy' })).toMatchObject({
      ContentLength: 3e6,
      ContentType: 'image/png',
    });
  });

  test('are read by range', async () => {
    await s3.putObject({ Bucket, Key: 'digits', Body: '0123456789' });
    const ranges = { 'bytes=2-4': '234', 'bytes=7-': '789', 'bytes=-2': '89', 'bytes=8-99': '89', 'bytes=0-0': '0' };
    for (const [range, text] of Object.entries(ranges)) expect(String(await read('digits', range))).toBe(text);
    await expect(read('digits', 'bytes=10-')).rejects.toMatchObject({ name: 'InvalidRange' });
  });

  test('may have any key, and none names a path', async () => {
    const keys = ['odd/../../../out', 'odd/a b+c%20?#&<>\'"', 'odd/résumé 雪🙂', 'odd//x/', `odd/${'n'.repeat(1000)}`];
    for (const Key of keys) await s3.putObject({ Bucket, Key, Body: Key });
    for (const key of keys) expect(String(await read(key))).toBe(key);
    const { Contents } = await s3.listObjectsV2({ Bucket, Prefix: 'odd/' });
    expect(Contents.map(({ Key }) => Key)).toEqual(keys.toSorted());
    expect(await readdir(standIns.dataDir)).not.toContain('out');

    await s3.deleteObjects({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })) } });
    expect((await s3.listObjectsV2({ Bucket, Prefix: 'odd/' })).KeyCount).toBe(0);
  });

  test('with a key that XML cannot hold fail a batch, so the control plane deletes them singly', async () => {
    const Objects = ['unfit/plain', 'unfit/\x01', 'unfit/\uFFFF'].map((Key) => ({ Key }));
    for (const { Key } of Objects) await s3.putObject({ Bucket, Key, Body: 'x' });
    await expect(s3.deleteObjects({ Bucket, Delete: { Objects } })).rejects.toMatchObject({ name: 'MalformedXML' });
    expect(standIns.objects.list('unfit/')).toHaveLength(3);
    await new ControlBucket(async () => ({ ...s3Library, client: s3 }), Bucket).empty('unfit/');
    expect(standIns.objects.list('unfit/')).toEqual([]);
  });

  test('are listed in pages, with common prefixes', async () => {
    for (const key of ['a/1', 'a/2', 'b', 'c/1', 'c/d/2', 'e'])
      await s3.putObject({ Bucket, Key: `l/${key}`, Body: 'x' });
    const pages = [];
    for await (const page of paginateListObjectsV2(
      { client: s3, pageSize: 3 },
      { Bucket, Prefix: 'l/', Delimiter: '/' },
    ))
      pages.push([page.CommonPrefixes?.map(({ Prefix }) => Prefix), page.Contents?.map(({ Key }) => Key)]);
    expect(pages).toEqual([
      [['l/a/', 'l/c/'], ['l/b']],
      [undefined, ['l/e']],
    ]);
  });

  test('give the errors of S3', async () => {
    await s3.putObject({ Bucket, Key: 'once', Body: 'first', IfNoneMatch: '*' });
    const faults = {
      PreconditionFailed: () => s3.putObject({ Bucket, Key: 'once', Body: 'second', IfNoneMatch: '*' }),
      BadDigest: () => s3.putObject({ Bucket, Key: 'once', Body: 'second', ChecksumCRC32: 'AAAAAA==' }),
      NoSuchKey: () => read('absent'),
      NotFound: () => s3.headObject({ Bucket, Key: 'absent' }),
      NoSuchBucket: () => s3.getObject({ Bucket: 'other', Key: 'once' }),
      NotImplemented: () => s3.createMultipartUpload({ Bucket, Key: 'once' }),
    };
    for (const [name, call] of Object.entries(faults)) await expect(call()).rejects.toMatchObject({ name });
    const copy = (Key: string) => s3.copyObject({ Bucket, Key, CopySource: `${Bucket}/once` });
    await expect(copy('once')).rejects.toMatchObject({ name: 'InvalidRequest' });
    await expect(copy('k'.repeat(1025))).rejects.toMatchObject({ name: 'KeyTooLongError' });
    const put = (Key: string, condition) => s3.putObject({ Bucket, Key, Body: 'second', ...condition });
    await expect(put('once', { IfNoneMatch: '"tag"' })).rejects.toMatchObject({ name: 'NotImplemented' });
    await expect(put('absent', { IfMatch: '"tag"' })).rejects.toMatchObject({ name: 'NoSuchKey' });
    expect(String(await read('once'))).toBe('first');
    await s3.deleteObject({ Bucket, Key: 'once' });
    await expect(read('once')).rejects.toMatchObject({ name: 'NoSuchKey' });
  });

  test('stay as they were when an upload is cut', async () => {
    await s3.putObject({ Bucket, Key: 'kept', Body: 'old' });
    const url = await getSignedUrl(signer, new PutObjectCommand({ Bucket, Key: 'kept' }));
    const upload = request(url, { method: 'PUT', headers: { 'content-length': 1000 } }).on('error', () => {});
    upload.write('new');
    const partials = () => readdir(join(standIns.dataDir, 'bucket/partial'));
    await expect.poll(partials, { timeout: 30_000 }).toHaveLength(1);
    upload.destroy();
    await expect.poll(partials, { timeout: 30_000 }).toHaveLength(0);
    expect(String(await read('kept'))).toBe('old');
  });

  test('expire by the lifecycle rules, which spare saves', async () => {
    const keys = ['backups/1d/x', 'backups/4d/x', 'saves/x', 'transfers/x'];
    for (const Key of keys) await s3.putObject({ Bucket, Key, Body: 'x' });
    const left = async (hours: number) => {
      await standIns.objects.expire(EXPIRY_RULES, Date.now() + hours * 3_600_000);
      return keys.filter((key) => standIns.objects.get(key));
    };
    expect(await left(23)).toEqual(keys);
    expect(await left(25)).toEqual(['backups/4d/x', 'saves/x']);
    expect(await left(100_000)).toEqual(['saves/x']);
  });
});

describe('a presigned URL', () => {
  test('works from any origin, for its key and method alone, until it expires', async () => {
    const put = await getSignedUrl(signer, new PutObjectCommand({ Bucket, Key: 'signed', ContentLength: 5 }));
    const command = new GetObjectCommand({ Bucket, Key: 'signed', ResponseContentDisposition: 'attachment; a="b c"' });
    const get = await getSignedUrl(signer, command);
    const headers = { origin: 'http://app.localhost' };

    const preflight = await fetch(put, { method: 'OPTIONS', headers });
    expect(preflight.headers.get('access-control-allow-methods')).toContain('PUT');
    expect((await fetch(put, { method: 'PUT', body: 'hello' })).status).toBe(200);
    const response = await fetch(get, { headers });
    expect(await response.text()).toBe('hello');
    expect(response.headers.get('access-control-allow-origin')).toBe('*');
    expect(response.headers.get('content-disposition')).toBe('attachment; a="b c"');

    const stale = await getSignedUrl(signer, command, { expiresIn: 60, signingDate: new Date(Date.now() - 61_000) });
    expect(await codeOf(fetch(stale))).toBe('403 AccessDenied');
    expect(await codeOf(fetch(get.replace('/signed', '/whole')))).toBe('403 SignatureDoesNotMatch');
    expect(await codeOf(fetch(get, { method: 'DELETE' }))).toBe('403 SignatureDoesNotMatch');
    expect(await codeOf(fetch(put, { method: 'PUT', body: 'too long' }))).toBe('403 SignatureDoesNotMatch');
    expect(await codeOf(fetch(get.split('?')[0]))).toBe('403 AccessDenied');
  });

  test('refuses an unknown length, an unsigned copy source, and the checksum of an empty body', async () => {
    const command = new PutObjectCommand({ Bucket, Key: 'refused' });
    const url = await getSignedUrl(signer, command);
    const body = Readable.toWeb(Readable.from([Buffer.from('x')]));
    expect(await codeOf(fetch(url, { method: 'PUT', body, duplex: 'half' }))).toBe('501 NotImplemented');
    const headers = { 'x-amz-copy-source': `${Bucket}/whole` };
    expect(await codeOf(fetch(url, { method: 'PUT', headers }))).toBe('403 AccessDenied');
    expect(await codeOf(fetch(await getSignedUrl(s3, command), { method: 'PUT', body: 'x' }))).toBe('400 BadDigest');
    expect(standIns.objects.get('refused')).toBeUndefined();
  });

  test('is all that the storage socket serves', async () => {
    const listener = await listen(standIns.aws.createPresignedServer(), { host: '127.0.0.1', port: 0 });
    const client = clientOf(S3, standIns, { endpoint: listener.url });
    await s3.putObject({ Bucket, Key: 'socket', Body: 'here' });
    const url = await getSignedUrl(client, new GetObjectCommand({ Bucket, Key: 'socket' }));
    expect(await (await fetch(url)).text()).toBe('here');
    await expect(client.getObject({ Bucket, Key: 'socket' })).rejects.toMatchObject({ name: 'AccessDenied' });
    await listener.close();
  });
});

describe('a presigned POST', () => {
  async function post(changes: Record<string, string>, bytes: Buffer, Expires = 60) {
    return fetch(await formRequest(changes, bytes, Expires));
  }

  async function formRequest(changes: Record<string, string>, bytes: Buffer, Expires = 60) {
    const Conditions = [['content-length-range', 1, 2_000_000] as const];
    const { url, fields } = await createPresignedPost(signer, {
      Bucket,
      Key: `mine/\${filename}`,
      Conditions,
      Expires,
    });
    const body = new FormData();
    for (const [name, value] of Object.entries({ ...fields, ...changes })) body.append(name, value);
    body.append('file', new Blob([bytes]), 'named');
    return new Request(url, { method: 'POST', body });
  }

  test("stores under its prefix, and is recorded under its signer's role", async () => {
    const bytes = Buffer.concat([randomBytes(1_000_000), Buffer.from('\r\n--\r\n')]);
    const recording = standIns.aws.record();
    expect((await post({ key: 'mine/a/part' }, bytes)).status).toBe(204);
    expect(recording.stop()).toMatchObject([
      { role: 'jobs', service: 's3', operation: 'PostObject', resource: { key: 'mine/a/part' }, presigned: true },
    ]);
    expect((await read('mine/a/part')).equals(bytes)).toBe(true);
    await post({}, Buffer.from('x'));
    expect(String(await read('mine/named'))).toBe('x');
  });

  test('is held to its policy', async () => {
    const key = 'mine/refused';
    const one = Buffer.from('x');
    const Policy = btoa(JSON.stringify({ expiration: '2999-01-01T00:00:00Z', conditions: [] }));
    expect(await codeOf(post({ key: 'theirs/x' }, one))).toBe('403 AccessDenied');
    expect(await codeOf(post({ key, acl: 'public-read' }, one))).toBe('403 AccessDenied');
    expect(await codeOf(post({ key }, one, -5))).toBe('403 AccessDenied');
    expect(await codeOf(post({ key, Policy }, one))).toBe('403 SignatureDoesNotMatch');
    expect(await codeOf(post({ key }, Buffer.alloc(8_000_000)))).toBe('400 EntityTooLarge');
    expect(await codeOf(post({ key }, Buffer.alloc(0)))).toBe('400 EntityTooSmall');
    expect(standIns.objects.get(key)).toBeUndefined();
  });

  test('is refused unless its form is whole, and its fields are few and short', async () => {
    const key = 'mine/malformed';
    const one = Buffer.from('x');
    const form = await formRequest({ key }, Buffer.alloc(1000));
    const whole = await form.text();
    const send = (body: string) => codeOf(fetch(form.url, { method: 'POST', headers: form.headers, body }));
    const many = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`x-ignore-${index}`, '']));
    expect(await send(whole.slice(0, 100))).toBe('400 IncompleteBody');
    expect(await send(whole.slice(0, -500))).toBe('400 IncompleteBody');
    expect(await send(whole.replace('name="file"', 'name="other"'))).toBe('400 InvalidArgument');
    expect(await codeOf(post({ key, ...many }, one))).toBe('400 InvalidArgument');
    expect(await codeOf(post({ key, 'x-ignore-long': 'x'.repeat(20_481) }, one))).toBe('400 InvalidRequest');
    expect(standIns.objects.get(key)).toBeUndefined();
  });

  test('leaves nothing when its sender goes away', async () => {
    const form = await formRequest({ key: 'mine/left' }, Buffer.alloc(1_000_000));
    const body = Buffer.from(await form.arrayBuffer());
    const partials = () => readdir(join(standIns.dataDir, 'bucket/partial'));
    const headers = { ...Object.fromEntries(form.headers), 'content-length': body.length };
    const sender = request(form.url, { method: 'POST', headers }).on('error', () => {});
    sender.write(body.subarray(0, 500_000));
    await expect.poll(partials, { timeout: 30_000 }).toHaveLength(1);
    sender.destroy();
    await expect.poll(partials, { timeout: 30_000 }).toEqual([]);
    expect(standIns.objects.get('mine/left')).toBeUndefined();
  });

  test('finds its boundary however the body is cut', async () => {
    const piece = fc.string({ unit: fc.constantFrom('\r', '\n', '-', 'b', '\r\n--b'), maxLength: 4 });
    const property = fc.asyncProperty(fc.array(piece), async (pieces) => {
      const head = '--bb\r\nContent-Disposition: form-data; name="file"\r\n\r\n';
      const content = [...pieces, '\r\n', '--bb'].filter(Boolean);
      const body = Readable.from([head, ...content, '--'].map((chunk) => Buffer.from(chunk)));
      const { file } = await readParts(body, 'multipart/form-data; boundary=bb');
      expect(await text(file)).toBe(content.join('').split('\r\n--bb')[0]);
    });
    await fc.assert(property, { seed: 1, numRuns: 500 });
  });
});
