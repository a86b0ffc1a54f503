import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { crc32 } from 'node:zlib';
import { MiB } from '../../protocol/limits.ts';
import { AwsError } from '../aws/service.ts';
import { BodyReader } from './body-reader.ts';

export const MAX_OBJECT_BYTES = 5 * 1024 * MiB;

const KEPT_HEADERS = /^(content-type|content-disposition|cache-control|x-amz-meta-.+)$/;

/** A request's headers, and those that a presigned URL carries in its query, by lower-case name. */
export type Fields = Map<string, string>;

export function keptHeaders(fields: Fields): Record<string, string> {
  return Object.fromEntries([...fields].filter(([name]) => KEPT_HEADERS.test(name)));
}

export function tooLarge(): AwsError {
  return new AwsError(400, 'EntityTooLarge', 'Your proposed upload exceeds the maximum allowed size');
}

/** S3 takes no upload of unknown length. */
export function missingLength(): AwsError {
  return new AwsError(411, 'MissingContentLength', 'You must provide the Content-Length HTTP header.');
}

/** The body of a request. It throws at its end unless it has the length and the checksums that were declared. */
export async function* payloadOf(request: IncomingMessage, fields: Fields): AsyncGenerator<Buffer> {
  const declaredHash = fields.get('x-amz-content-sha256') ?? '';
  const framed = declaredHash === 'STREAMING-UNSIGNED-PAYLOAD-TRAILER';
  const length = Number(fields.get(framed ? 'x-amz-decoded-content-length' : 'content-length'));
  if (Number.isNaN(length) && !framed && fields.has('transfer-encoding'))
    throw new AwsError(501, 'NotImplemented', 'A header you provided implies functionality that is not implemented', {
      Header: 'Transfer-Encoding',
    });
  if (Number.isNaN(length)) throw missingLength();
  if (length > MAX_OBJECT_BYTES) throw tooLarge();

  const expects = (name: string): boolean => fields.has(name) || fields.get('x-amz-trailer') === name;
  const signsBody = /^[\da-f]{64}$/.test(declaredHash);
  const hash = signsBody || expects('x-amz-checksum-sha256') ? createHash('sha256') : undefined;
  let crc = expects('x-amz-checksum-crc32') ? 0 : undefined;
  let size = 0;

  const reader = new BodyReader(request);
  try {
    for await (const chunk of framed ? unframe(reader, fields) : reader.take(length)) {
      size += chunk.length;
      hash?.update(chunk);
      if (crc !== undefined) crc = crc32(chunk, crc);
      yield chunk;
    }
  } finally {
    await reader.release();
  }

  if (size !== length) throw new AwsError(400, 'IncompleteBody', 'You did not provide the number of bytes specified.');
  const digest = hash?.digest('hex');
  if (signsBody && digest !== declaredHash)
    throw new AwsError(400, 'XAmzContentSHA256Mismatch', "The provided 'x-amz-content-sha256' header does not match.");
  for (const [algorithm, hex] of Object.entries({ sha256: digest, crc32: crc?.toString(16).padStart(8, '0') })) {
    const given = fields.get(`x-amz-checksum-${algorithm}`);
    if (given !== undefined && Buffer.from(given, 'base64').toString('hex') !== hex)
      throw new AwsError(
        400,
        'BadDigest',
        `The ${algorithm.toUpperCase()} you specified did not match the calculated checksum.`,
      );
  }
}

/** Decodes `aws-chunked`, and adds its trailer to the fields. */
async function* unframe(reader: BodyReader, fields: Fields): AsyncGenerator<Buffer> {
  for (;;) {
    const size = Number.parseInt(await reader.line(), 16);
    if (!size) break;
    yield* reader.take(size);
    await reader.line(0);
  }
  const [name = '', value = ''] = (await reader.line()).split(':');
  fields.set(name.toLowerCase(), value.trim());
}
