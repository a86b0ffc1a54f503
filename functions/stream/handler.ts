import middy from '@middy/core';
import type { APIGatewayProxyStructuredResultV2, APIGatewayProxyWebsocketEventV2, Context } from 'aws-lambda';
import { acceptSocket, dropSocket, takeMessage } from '../../control/app/socket-events.ts';
import { errorReply } from '../../control/http/errors.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { type PumpEvent, runPump } from '../../control/workspace/terminals/pump.ts';
import { invocationLogging } from '../logging.ts';
import { AWS_CUT_OFF_MS, NO_EARLY_TIMEOUT } from '../timeouts.ts';

/** Only $connect has the handshake's headers, in the case in which they were sent, and its query. */
export type SocketEvent = APIGatewayProxyWebsocketEventV2 & {
  headers?: Record<string, string>;
  queryStringParameters?: Record<string, string>;
};

export type StreamEvent = SocketEvent | PumpEvent;
type Result = APIGatewayProxyStructuredResultV2;

/** Serves the routes of the WebSocket API, and in a function of its own the pump. */
export function createStreamHandler(platform: Platform): (event: StreamEvent, context: Context) => Promise<Result> {
  return middy<StreamEvent, Result>(NO_EARLY_TIMEOUT)
    .use(invocationLogging(platform))
    .handler(async (event, context) => {
      if ('requestContext' in event) return platform.until(Date.now() + AWS_CUT_OFF_MS, () => serve(platform, event));
      await runPump(platform, event, context.getRemainingTimeInMillis());
      return { statusCode: 200 };
    });
}

async function serve(platform: Platform, event: SocketEvent): Promise<Result> {
  if (event.requestContext.eventType === 'CONNECT') return connect(platform, event);
  if (event.requestContext.eventType === 'DISCONNECT') await dropSocket(platform, idOf(event));
  else await takeMessage(platform, idOf(event), Buffer.from(event.body ?? ''));
  return { statusCode: 200 };
}

function idOf(event: SocketEvent): string {
  return event.requestContext.connectionId;
}

async function connect(platform: Platform, event: SocketEvent): Promise<Result> {
  const headers = Object.entries(event.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  try {
    await acceptSocket(platform, idOf(event), Object.fromEntries(headers), event.queryStringParameters ?? {});
    return { statusCode: 200 };
  } catch (error) {
    const { status, headers, body } = errorReply(platform, error, event.requestContext.requestId);
    return { statusCode: status, headers, body: String(body) };
  }
}
