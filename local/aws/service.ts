import type { OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';

export const REGION = 'us-east-1';
export const ACCOUNT = '000000000000';

export function arn(service: string, resource: string): string {
  return `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
}

/** An error as AWS sends it. `fields` join the message in its body. */
export class AwsError extends Error {
  readonly status: number;
  readonly code: string;
  readonly fields: Record<string, unknown>;

  constructor(status: number, code: string, message: string, fields: Record<string, unknown> = {}) {
    super(message);
    this.status = status;
    this.code = code;
    this.fields = fields;
  }
}

/** What a call is about. Each is as the caller gave it: a name, an ARN or a URL. */
export interface Resource {
  table?: string;
  index?: string;
  bucket?: string;
  key?: string;
  prefix?: string;
  cluster?: string;
  taskDefinition?: string;
  queue?: string;
  secret?: string;
  function?: string;
}

export interface Call {
  /** Whose credentials signed it. */
  role: string;
  /** The signing name, which is also the prefix of the IAM action: `dynamodb`, `s3`, `ecs`. */
  service: string;
  operation: string;
  resource: Resource;
  input: Record<string, unknown>;
  /** Whether it came by a presigned URL or form, and so from anyone whom the role gave that to. */
  presigned: boolean;
}

export interface Reply {
  status: number;
  headers?: OutgoingHttpHeaders;
  body?: string | Buffer | Readable;
}

/** A call whose signature holds, and that has had no effect yet. */
export interface PendingCall extends Omit<Call, 'service'> {
  run(): Promise<Reply>;
}
