import middy from '@middy/core';
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda';
import { handleRequest } from '../../control/app/api.ts';
import type { HttpReply, HttpRequest } from '../../control/http/exchange.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { invocationLogging } from '../logging.ts';
import { AWS_CUT_OFF_MS, NO_EARLY_TIMEOUT } from '../timeouts.ts';

type ApiHandler = (event: APIGatewayProxyEventV2, context: Context) => Promise<APIGatewayProxyStructuredResultV2>;

/** The serverless door: payload 2.0 events of the HTTP API. */
export function createApiHandler(platform: Platform): ApiHandler {
  return middy<APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2>(NO_EARLY_TIMEOUT)
    .use(invocationLogging(platform))
    .handler(async (event) => {
      const request = toRequest(event);
      return toResult(await platform.until(request.arrivedAt + AWS_CUT_OFF_MS, () => handleRequest(platform, request)));
    });
}

function toRequest(event: APIGatewayProxyEventV2): HttpRequest {
  const { http, timeEpoch } = event.requestContext;
  return {
    door: 'serverless',
    method: http.method,
    // API Gateway has decoded the path already.
    segments: event.rawPath.split('/').slice(1),
    query: event.rawQueryString,
    headers: event.headers,
    body: Buffer.from(event.body ?? '', event.isBase64Encoded ? 'base64' : 'utf8'),
    // Its 30 s began before this function's cold start did.
    arrivedAt: Math.min(timeEpoch, Date.now()),
  };
}

function toResult({ status, headers, body = '' }: HttpReply): APIGatewayProxyStructuredResultV2 {
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) throw new Error('The serverless door cannot stream a reply.');
  // Base64 adds a third at most, where escaping JSON into JSON could double it.
  return {
    statusCode: status,
    headers,
    body: (typeof body === 'string' ? Buffer.from(body) : body).toString('base64'),
    isBase64Encoded: true,
  };
}
