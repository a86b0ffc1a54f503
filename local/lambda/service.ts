import { MiB } from '../../protocol/limits.ts';
import type { AwsService } from '../aws/endpoint.ts';
import { jsonErrorReply, readSigned } from '../aws/json-service.ts';
import { AwsError } from '../aws/service.ts';
import type { LambdaFunction } from './function.ts';

const MAX_EVENT_BYTES = 1 * MiB;

/** Lambda's asynchronous Invoke, with no retries: what becomes of the invocation is told to nobody. */
export function lambdaService(functions: Record<string, Pick<LambdaFunction<unknown>, 'invoke'>>): AwsService {
  return {
    name: 'lambda',
    throttled: new AwsError(429, 'TooManyRequestsException', 'Rate Exceeded.'),
    errorReply: jsonErrorReply,
    async accept(request, signatures) {
      const { role, body } = await readSigned(request, signatures, 'lambda');
      const name = decodeURIComponent(
        /^\/2015-03-31\/functions\/([^/]+)\/invocations$/.exec(request.url ?? '')?.[1] ?? '',
      );
      if (!name || request.method !== 'POST' || request.headers['x-amz-invocation-type'] !== 'Event')
        throw new AwsError(400, 'UnknownOperationException', 'The local lambda has only the asynchronous Invoke');
      if (body.length > MAX_EVENT_BYTES) throw new AwsError(413, 'RequestTooLargeException', 'The event is too large');
      const event = JSON.parse(body.toString());
      return {
        role,
        operation: 'Invoke',
        resource: { function: name },
        input: { FunctionName: name, Payload: event },
        presigned: false,
        async run() {
          const target = Object.hasOwn(functions, name) ? functions[name] : undefined;
          if (!target) throw new AwsError(404, 'ResourceNotFoundException', `Function not found: ${name}`);
          target.invoke(event).catch(() => {});
          return { status: 202 };
        },
      };
    },
  };
}
