import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import { MiB } from '../../protocol/limits.ts';
import { readBody } from '../host/read-body.ts';
import type { AwsService } from './endpoint.ts';
import { AwsError, type Call, type Reply, type Resource } from './service.ts';
import { type Signatures, sha256 } from './signatures.ts';

const MAX_BODY_BYTES = 16 * MiB;

/** What services other than S3 call these faults of a signature. */
const SIGNATURE_CODES: Record<string, string> = {
  AccessDenied: 'AccessDeniedException',
  InvalidAccessKeyId: 'UnrecognizedClientException',
  SignatureDoesNotMatch: 'InvalidSignatureException',
};

export type Operation = (input: Call['input']) => unknown;

export interface JsonServiceDefinition {
  name: string;
  operations: Record<string, Operation>;
  resourceOf(input: Record<string, string | undefined>): Resource;
  throttlingCode?: string;
}

/** An operation whose input must fit `schema`. With a strict schema, a parameter that it would ignore is refused. */
export function operation<Schema extends z.ZodType>(
  schema: Schema,
  run: (input: z.output<Schema>) => unknown,
): Operation {
  return (input) => {
    const parsed = schema.safeParse(input);
    if (!parsed.success) throw new AwsError(400, 'InvalidParameterException', z.prettifyError(parsed.error));
    return run(parsed.data);
  };
}

/** The first step of any service that takes its body whole. */
export async function readSigned(
  request: IncomingMessage,
  signatures: Signatures,
  service: string,
): Promise<{ role: string; body: Buffer }> {
  const body = await readBody(request, MAX_BODY_BYTES);
  if (!body) throw new AwsError(413, 'RequestEntityTooLargeException', 'The request is too large');
  return { role: signatures.verifyRequest(request, service, sha256(body)), body };
}

export function jsonErrorReply({ status, code, message, fields }: AwsError): Reply {
  const type = SIGNATURE_CODES[code] ?? code;
  const reply = jsonReply(status, { __type: type, message, ...fields });
  return { ...reply, headers: { ...reply.headers, 'x-amzn-errortype': type } };
}

function jsonReply(status: number, value: unknown): Reply {
  return { status, headers: { 'content-type': 'application/x-amz-json-1.1' }, body: JSON.stringify(value ?? {}) };
}

/** A service of the protocol that names its operation in X-Amz-Target. */
export function jsonService({ name, operations, resourceOf, throttlingCode }: JsonServiceDefinition): AwsService {
  return {
    name,
    throttled: new AwsError(400, throttlingCode ?? 'ThrottlingException', 'Rate exceeded'),
    errorReply: jsonErrorReply,
    async accept(request, signatures) {
      const { role, body } = await readSigned(request, signatures, name);
      const target = String(request.headers['x-amz-target']).split('.').pop() ?? '';
      const run = Object.hasOwn(operations, target) && operations[target];
      if (!run) throw new AwsError(400, 'UnknownOperationException', `The local ${name} has no ${target}`);
      const input = JSON.parse(body.toString());
      return {
        role,
        operation: target,
        resource: resourceOf(input),
        input,
        presigned: false,
        run: async () => jsonReply(200, await run(input)),
      };
    },
  };
}
