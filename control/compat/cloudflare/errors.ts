import type { BridgeError } from '../../../protocol/bridge.ts';
import { type ErrorCode, SandboxError } from '../../../protocol/errors.ts';
import { errorReply, publicError } from '../../http/errors.ts';
import type { HttpReply, HttpRequest } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';

type Answer = readonly [status: number, code: string];

/** The errors that every route of the bridge answers alike. */
const ANSWERS: Partial<Record<ErrorCode, Answer>> = {
  VALIDATION_FAILED: [400, 'invalid_request'],
  INVALID_PORT: [400, 'invalid_request'],
  UNAUTHORIZED: [401, 'unauthorized'],
  FORBIDDEN: [403, 'forbidden'],
  ROUTE_NOT_FOUND: [404, 'not_found'],
  LIMIT_EXCEEDED: [413, 'payload_too_large'],
  RATE_LIMITED: [429, 'rate_limited'],
  GATEWAY_REQUIRED: [501, 'gateway_required'],
  CONTAINER_UNAVAILABLE: [502, 'pool_error'],
  TOO_MANY_SANDBOXES: [503, 'capacity_exceeded'],
};

/** An error with a status and a code that only the bridge has. */
export class BridgeRefusal extends SandboxError {
  constructor(
    readonly answer: Answer,
    message: string,
  ) {
    super('UNKNOWN_ERROR', message);
  }
}

export function isBridgePath({ segments: [first, second] }: Pick<HttpRequest, 'segments'>): boolean {
  return first === 'health' || (first === 'v1' && (second === 'sandbox' || second === 'pool'));
}

function textOf({ message, suggestion = '' }: SandboxError): string {
  // These clients have no request ids to repeat a call with.
  return message.includes(suggestion) || suggestion.includes('same request id') ? message : `${message} ${suggestion}`;
}

/** Gives a route's own code to an error that has no other. */
export function withFailureCode(error: SandboxError, failure = 'pool_error'): SandboxError {
  return error instanceof BridgeRefusal || ANSWERS[error.code]
    ? error
    : new BridgeRefusal([502, failure], textOf(error));
}

export function describeFailure(error: SandboxError, failure = 'pool_error'): { status: number; body: BridgeError } {
  const [status, code] = error instanceof BridgeRefusal ? error.answer : (ANSWERS[error.code] ?? [502, failure]);
  return { status, body: { error: textOf(error), code } };
}

export function bridgeErrorReply(platform: Platform, error: unknown, requestId?: string): HttpReply {
  const known = publicError(platform, error, requestId);
  const { status, body } = describeFailure(known);
  return { ...errorReply(platform, known), status, body: JSON.stringify(body) };
}

/** `fault` says what one request and its reply could not carry. */
export function needsGateway({ settings }: Platform, fault: string): SandboxError {
  const remedy = settings.gatewayUrl
    ? `Use the gateway, at ${settings.gatewayUrl}.`
    : 'Use the gateway: set the "gateway" prop of the Sandgate construct, or on one machine start with --door gateway.';
  return new SandboxError('GATEWAY_REQUIRED', `${fault} ${remedy}`);
}
