import { randomBytes, randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';
import type { SocketEvent, StreamEvent } from '../../functions/stream/handler.ts';
import { splitUrl } from '../../protocol/router.ts';
import type { AwsEndpoint } from '../aws/endpoint.ts';
import { type Listener, LOOPBACK, listen } from '../host/listen.ts';
import type { LambdaFunction } from '../lambda/function.ts';
import { AWS_CONDUCT, MAX_MESSAGE_BYTES, type SocketBehaviour, SocketConnection } from './connection.ts';
import { managementService } from './management.ts';

const STAGE = 'v1';
const MAX_URL_LENGTH = 4096;
const ROUTE_KEYS = { CONNECT: '$connect', MESSAGE: '$default', DISCONNECT: '$disconnect' } as const;

interface Result {
  statusCode?: number;
  headers?: Record<string, string>;
  body?: string;
}

/** API Gateway's WebSocket API, with all three routes going to one function. Like AWS's, it has an address of its own. */
export class WebSocketApi {
  readonly conduct: SocketBehaviour = { ...AWS_CONDUCT };
  /** A socket is here from the end of its $connect until it closes. */
  readonly connections = new Map<string, SocketConnection>();
  readonly #handler: LambdaFunction<StreamEvent>;
  #listener: Listener | undefined;

  private constructor(handler: LambdaFunction<StreamEvent>) {
    this.#handler = handler;
  }

  static async start(aws: AwsEndpoint, handler: LambdaFunction<StreamEvent>): Promise<WebSocketApi> {
    const api = new WebSocketApi(handler);
    aws.add(managementService(STAGE, api.connections));
    const server = aws.createServer().on('upgrade', (request, wire, head) => {
      const id = randomBytes(10).toString('base64url').concat('=');
      const handshake = new WebSocketServer({
        noServer: true,
        maxPayload: MAX_MESSAGE_BYTES,
        handleProtocols: () => false,
        verifyClient: (_, decide) => {
          void api.#connect(id, request).then(({ statusCode = 502, body, headers }) => {
            decide(statusCode >= 200 && statusCode < 300, statusCode, body, {
              'Content-Type': 'application/json',
              ...headers,
            });
          });
        },
      });
      handshake.handleUpgrade(request, wire, head, (socket) => api.#serve(id, socket, request));
    });
    api.#listener = await listen(server, { host: LOOPBACK, port: 0 });
    return api;
  }

  get url(): string {
    return `${this.#listener?.url.replace(/^http/, 'ws')}/${STAGE}`;
  }

  async close(): Promise<void> {
    await this.#listener?.close();
  }

  async #connect(id: string, { url = '', rawHeaders }: IncomingMessage): Promise<Result> {
    const [path, query] = splitUrl(url);
    if (url.length > MAX_URL_LENGTH) return { statusCode: 414 };
    if (path.replace(/\/$/, '') !== `/${STAGE}`) return { statusCode: 403, body: '{"message":"Forbidden"}' };
    const pairs = rawHeaders.flatMap((name, at) => (at % 2 === 0 ? [[name, rawHeaders[at + 1]]] : []));
    const queryStringParameters = query ? Object.fromEntries(new URLSearchParams(query)) : undefined;
    return (await this.#invoke(id, 'CONNECT', { headers: Object.fromEntries(pairs), queryStringParameters })) ?? {};
  }

  #serve(connectionId: string, socket: WebSocket, request: IncomingMessage): void {
    const connection = new SocketConnection(socket, request.socket, this.conduct, async (body) => {
      if (await this.#invoke(connectionId, 'MESSAGE', { body })) return;
      connection.post(JSON.stringify({ message: 'Internal server error', connectionId, requestId: randomUUID() }));
    });
    this.connections.set(connectionId, connection);
    socket.on('close', () => {
      this.connections.delete(connectionId);
      if (Math.random() >= this.conduct.lostDisconnects) void this.#invoke(connectionId, 'DISCONNECT', {});
    });
  }

  /** Undefined if the function failed. */
  async #invoke(
    connectionId: string,
    eventType: keyof typeof ROUTE_KEYS,
    fields: Partial<SocketEvent>,
  ): Promise<Result | undefined> {
    const now = new Date();
    const requestId = randomUUID();
    const requestContext: SocketEvent['requestContext'] = {
      routeKey: ROUTE_KEYS[eventType],
      eventType,
      connectionId,
      connectedAt: this.connections.get(connectionId)?.connectedAt ?? now.getTime(),
      requestId,
      extendedRequestId: requestId,
      messageId: requestId,
      messageDirection: 'IN',
      requestTime: now.toISOString(),
      requestTimeEpoch: now.getTime(),
      apiId: 'local',
      domainName: new URL(this.url).host,
      stage: STAGE,
    };
    const invocation = this.#handler.invoke({ requestContext, isBase64Encoded: false, ...fields });
    return invocation.then(
      (result) => Object(result),
      () => undefined,
    );
  }
}
