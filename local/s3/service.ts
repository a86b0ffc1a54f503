import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { EXPIRY_RULES } from '../../control/platform/bucket/layout.ts';
import type { AwsService } from '../aws/endpoint.ts';
import { AwsError, type PendingCall, type Reply } from '../aws/service.ts';
import { claimOf, type Signatures, splitUrl, UNSIGNED_PAYLOAD } from '../aws/signatures.ts';
import { readForm } from './form.ts';
import { Objects } from './objects.ts';
import { copyObject, deleteObjects, getObject, listObjects, putObject } from './operations.ts';
import { type Fields, payloadOf } from './payload.ts';
import { textsOf, xmlReply } from './xml.ts';

const EXPIRY_INTERVAL_MS = 3_600_000;

export interface S3 {
  service: AwsService;
  objects: Objects;
  close(): void;
}

export async function openS3(folder: string, bucketName: string): Promise<S3> {
  const objects = await Objects.open(folder);
  await objects.expire(EXPIRY_RULES);
  // What cannot be deleted now is tried again in the next round.
  const timer = setInterval(() => objects.expire(EXPIRY_RULES).catch(() => {}), EXPIRY_INTERVAL_MS);

  const service: AwsService = {
    name: 's3',
    throttled: new AwsError(503, 'SlowDown', 'Please reduce your request rate.'),
    errorReply: ({ status, code, message, fields }) =>
      xmlReply(status, 'Error', { Code: code, Message: message, ...fields }),
    async accept(request, signatures) {
      const isForm = request.method === 'POST' && !claimOf(request);
      const call = await (isForm ? acceptForm : acceptSigned)(request, signatures, objects);
      checkBucket(call.resource.bucket, bucketName);
      return call;
    },
  };
  return { service, objects, close: () => clearInterval(timer) };
}

function checkBucket(given: string | undefined, name: string): void {
  if (given !== name) throw new AwsError(404, 'NoSuchBucket', 'The specified bucket does not exist');
}

function locate(path: string): { bucket: string; key: string } {
  const [bucket = '', ...segments] = path.replace(/^\//, '').split('/');
  try {
    return { bucket, key: decodeURIComponent(segments.join('/')) };
  } catch {
    throw new AwsError(400, 'InvalidURI', "Couldn't parse the specified URI.");
  }
}

async function acceptForm(request: IncomingMessage, signatures: Signatures, objects: Objects): Promise<PendingCall> {
  const { bucket } = locate(splitUrl(request.url).path);
  const { role, key, fields, file } = await readForm(request, bucket, signatures);
  return {
    role,
    operation: 'PostObject',
    resource: { bucket, key },
    input: {},
    presigned: true,
    run: async () => ({ ...(await putObject(objects, key, fields, file)), status: 204 }),
  };
}

async function acceptSigned(request: IncomingMessage, signatures: Signatures, objects: Objects): Promise<PendingCall> {
  const presigned = claimOf(request)?.expires !== undefined;
  const payloadHash = presigned ? UNSIGNED_PAYLOAD : String(request.headers['x-amz-content-sha256']);
  const role = signatures.verifyRequest(request, 's3', payloadHash);

  const { path, query } = splitUrl(request.url);
  const { bucket, key } = locate(path);
  const given = [...Object.entries(request.headers), ...query];
  const fields: Fields = new Map(given.map(([name, value]) => [name.toLowerCase(), String(value)]));
  const call = (operation: string, run: () => Reply | Promise<Reply>, more?: Partial<PendingCall>): PendingCall => ({
    role,
    operation,
    resource: { bucket, key },
    input: {},
    presigned,
    run: async () => run(),
    ...more,
  });

  const subresource = [...query.keys()].filter((name) =>
    /^(delete|list-type|uploads|uploadId|tagging|acl)$/.test(name),
  );
  const copySource = fields.get('x-amz-copy-source');
  switch ([request.method, key ? 'object' : 'bucket', ...subresource].join(' ')) {
    case 'GET object':
      return call('GetObject', () => getObject(objects, key, fields, true), { input: { Range: fields.get('range') } });
    case 'HEAD object':
      return call('HeadObject', () => getObject(objects, key, fields, false));
    case 'PUT object': {
      if (!copySource) return call('PutObject', () => putObject(objects, key, fields, payloadOf(request, fields)));
      const source = locate(copySource.replace(/^([^/]*?)%2F/i, '$1/'));
      checkBucket(source.bucket, bucket);
      return call('CopyObject', () => copyObject(objects, source.key, key, fields), {
        input: { sourceKey: source.key },
      });
    }
    case 'DELETE object':
      return call('DeleteObject', () => objects.delete(key).then(() => ({ status: 204 })));
    case 'POST bucket delete': {
      const xml = await text(payloadOf(request, fields));
      const keys = textsOf(xml, 'Key');
      const quiet = textsOf(xml, 'Quiet')[0] === 'true';
      return call('DeleteObjects', () => deleteObjects(objects, keys, quiet), {
        resource: { bucket },
        input: { keys },
      });
    }
    case 'GET bucket list-type':
      return call('ListObjectsV2', () => listObjects(objects, bucket, query), {
        resource: { bucket, prefix: query.get('prefix') ?? '' },
        input: Object.fromEntries(query),
      });
    default:
      throw new AwsError(501, 'NotImplemented', `The local S3 has no ${request.method} ${request.url}`);
  }
}
