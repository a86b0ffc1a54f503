import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { Busboy } from '@fastify/busboy';
import * as z from 'zod';
import { AwsError } from '../aws/service.ts';
import type { Signatures } from '../aws/signatures.ts';
import { fieldTooLong, incompleteBody, MAX_FIELD_BYTES } from './body-reader.ts';
import { type Fields, MAX_OBJECT_BYTES, missingLength, tooLarge } from './payload.ts';

const MAX_FIELDS = 100;

const rule = z.union([
  z.tuple([z.enum(['eq', 'starts-with']), z.string(), z.string()]),
  z.tuple([z.literal('content-length-range'), z.number(), z.number()]),
]);

const policySchema = z.object({
  expiration: z.iso.datetime(),
  conditions: z.array(z.union([rule, z.record(z.string(), z.string())])),
});

export interface Form {
  role: string;
  key: string;
  fields: Fields;
  /** Throws if its size is outside the policy's range. */
  file: AsyncGenerator<Buffer>;
}

/** Reads a presigned POST up to its file, and checks it against its signed policy. */
export async function readForm(request: IncomingMessage, bucket: string, signatures: Signatures): Promise<Form> {
  const type = request.headers['content-type'] ?? '';
  if (!/^multipart\/form-data;.*boundary="?[^";]/i.test(type))
    throw new AwsError(412, 'PreconditionFailed', 'Bucket POST must be of the enclosure-type multipart/form-data');
  if (!request.headers['content-length']) throw missingLength();

  const { fields, file, fileName } = await readParts(request, type).catch(refuseBody);
  const field = (name: string): string => {
    const value = fields.get(name);
    if (value === undefined)
      throw new AwsError(403, 'AccessDenied', `Bucket POST must contain a field named '${name}'.`);
    return value;
  };
  const role = signatures.verifyText(field('policy'), field('x-amz-credential'), field('x-amz-signature'), 's3');
  const key = field('key').replaceAll(`\${filename}`, () => fileName);
  const range = checkPolicy(field('policy'), new Map([...fields, ['bucket', bucket], ['key', key]]));
  return { role, key, fields, file: readFile(file, range) };
}

/** Resolves where the file begins. S3 ignores all that follows the file. */
export function readParts(body: Readable, type: string): Promise<{ fields: Fields; file: Readable; fileName: string }> {
  return new Promise((resolve, reject) => {
    const fields: Fields = new Map();
    const parser = new Busboy({
      headers: { 'content-type': type },
      isPartAFile: (name) => name?.toLowerCase() === 'file',
      preservePath: true,
      limits: { parts: MAX_FIELDS, files: 1, fieldSize: MAX_FIELD_BYTES },
    });
    const lacksFile = (): void =>
      reject(new AwsError(400, 'InvalidArgument', 'POST requires exactly one file upload per request.'));
    parser.on('field', (name = '', value, _, isCut) =>
      isCut ? reject(fieldTooLong()) : fields.set(name.toLowerCase(), value),
    );
    parser.on('file', (_, file, fileName = '') => {
      // The parser ends a file that was cut short, and a reader who comes later would take it for whole.
      parser.on('error', (error: Error) => file.destroy(error));
      resolve({ fields: new Map(fields), file: file.on('error', reject), fileName });
    });
    parser.on('partsLimit', lacksFile).on('finish', lacksFile).on('error', reject);
    body.on('error', (error) => parser.destroy(error)).pipe(parser);
  });
}

function refuseBody(error: unknown): never {
  throw error instanceof AwsError ? error : incompleteBody();
}

async function* readFile(file: Readable, [least, most]: [number, number]): AsyncGenerator<Buffer> {
  let size = 0;
  try {
    for await (const chunk of file) {
      size += chunk.length;
      if (size > most) throw tooLarge();
      yield chunk;
    }
  } catch (error) {
    refuseBody(error);
  }
  if (size < least)
    throw new AwsError(400, 'EntityTooSmall', 'Your proposed upload is smaller than the minimum allowed size');
}

function readPolicy(encoded: string): z.output<typeof policySchema> {
  try {
    return policySchema.parse(JSON.parse(Buffer.from(encoded, 'base64').toString()));
  } catch {
    throw new AwsError(400, 'InvalidPolicyDocument', 'Invalid Policy');
  }
}

/** Gives the sizes that the file may have. */
function checkPolicy(encoded: string, fields: Fields): [number, number] {
  const refusal = (reason: string): AwsError =>
    new AwsError(403, 'AccessDenied', `Invalid according to Policy: ${reason}`);
  const policy = readPolicy(encoded);
  if (Date.parse(policy.expiration) < Date.now()) throw refusal('Policy expired.');

  let range: [number, number] = [0, MAX_OBJECT_BYTES];
  const uncovered = new Set([...fields.keys()].filter((name) => !/^(policy|x-amz-signature|x-ignore-.*)$/.test(name)));
  const conditions = policy.conditions.flatMap((condition): z.output<typeof rule>[] =>
    Array.isArray(condition)
      ? [condition]
      : Object.entries(condition).map(([name, value]) => ['eq', `$${name}`, value]),
  );
  for (const condition of conditions) {
    if (condition[0] === 'content-length-range') {
      range = [condition[1], Math.min(condition[2], MAX_OBJECT_BYTES)];
      continue;
    }
    const [test, variable, expected] = condition;
    const name = variable.slice(1).toLowerCase();
    const value = fields.get(name) ?? '';
    if (test === 'eq' ? value !== expected : !value.startsWith(expected))
      throw refusal(`Policy Condition failed: ${JSON.stringify(condition)}`);
    uncovered.delete(name);
  }
  if (uncovered.size > 0) throw refusal(`Extra input fields: ${[...uncovered].join(', ')}`);
  return range;
}
