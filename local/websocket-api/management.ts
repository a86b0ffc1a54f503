import type { AwsService } from '../aws/endpoint.ts';
import { jsonErrorReply, readSigned } from '../aws/json-service.ts';
import { AwsError, type Reply } from '../aws/service.ts';
import { MAX_FRAME_BYTES, type SocketConnection } from './connection.ts';

const OPERATIONS: Record<string, string> = {
  POST: 'PostToConnection',
  GET: 'GetConnection',
  DELETE: 'DeleteConnection',
};

const congested = (): AwsError => new AwsError(429, 'LimitExceededException', 'Rate exceeded');

/** The @connections API of one stage. */
export function managementService(stage: string, connections: Map<string, SocketConnection>): AwsService {
  const prefix = `/${stage}/@connections/`;

  function run(operation: string, id: string, body: Buffer): Reply {
    const connection = connections.get(id);
    if (!connection?.isOpen) throw new AwsError(410, 'GoneException', 'Gone');
    if (operation === 'DeleteConnection') {
      connection.close();
      return { status: 204 };
    }
    if (operation === 'GetConnection') {
      const [connectedAt, lastActiveAt] = [new Date(connection.connectedAt), new Date(connection.lastActiveAt)];
      return { status: 200, body: JSON.stringify({ connectedAt, lastActiveAt, identity: {} }) };
    }
    if (body.length > MAX_FRAME_BYTES) throw new AwsError(413, 'PayloadTooLargeException', 'Message too long');
    if (connection.isCongested) throw congested();
    connection.post(body.toString());
    return { status: 200 };
  }

  return {
    name: 'execute-api',
    throttled: congested(),
    errorReply: jsonErrorReply,
    async accept(request, signatures) {
      const { role, body } = await readSigned(request, signatures, 'execute-api');
      const path = decodeURIComponent(request.url ?? '');
      const operation = OPERATIONS[request.method ?? ''];
      if (!operation || !path.startsWith(prefix)) throw new AwsError(403, 'ForbiddenException', 'Forbidden');
      const id = path.slice(prefix.length);
      const input = { ConnectionId: id, Data: body.toString() };
      return { role, operation, resource: {}, input, presigned: false, run: async () => run(operation, id, body) };
    },
  };
}
