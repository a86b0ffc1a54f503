import * as z from 'zod';
import { done, timestamp } from './common.ts';
import { SandboxError } from './errors.ts';
import { formatBytes, LIMITS } from './limits.ts';
import { route } from './route.ts';
import { SANDBOX_PREFIX } from './sandbox-routes.ts';
import { sandboxParams } from './sandboxes.ts';
import { DAEMON_PORT } from './task.ts';

/** The daemon takes this upgrade, and then joins the connection to the port on its loopback. */
export const TUNNEL = { path: '/ports/{port}/tunnel', protocol: 'sandgate-tunnel' } as const;

export const portNumber = z.preprocess(
  (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
  z
    .custom<number>((port) => Number.isInteger(port) && Number(port) >= 1024 && Number(port) <= 65_535, {
      error: 'must be a whole number from 1024 to 65535',
      params: { code: 'INVALID_PORT' },
    })
    .refine((port) => port !== DAEMON_PORT, {
      error: "is the sandbox's own: serve on another",
      params: { code: 'INVALID_PORT' },
    })
    .meta({ type: 'integer', minimum: 1024, maximum: 65_535 }),
);

export const TOKEN_LENGTH = 16;

const portToken = z.string().refine((token) => /^[a-z\d_]+$/.test(token) && token.length <= TOKEN_LENGTH, {
  error: `must be 1 to ${TOKEN_LENGTH} lower-case letters, digits or underscores`,
  params: { code: 'INVALID_PORT_TOKEN' },
});

/** The domain that the caller expects previews to be under. */
const hostname = z.string().min(1).max(260).optional();

export const portParams = sandboxParams.extend({ port: portNumber });

const exposedPort = z.object({
  url: z.string(),
  port: z.int(),
  name: z.string().optional(),
  status: z.literal('active'),
  createdAt: timestamp,
});
export type ExposedPort = z.output<typeof exposedPort>;

/** An exposed port, in the shape that Cloudflare gives its tunnels. */
export const tunnelInfo = exposedPort.omit({ status: true }).extend({ id: z.string(), hostname: z.string() });
export type TunnelInfo = z.output<typeof tunnelInfo>;

/** A path with its query, as it stands in a request line. */
const target = z
  .string()
  .max(8192)
  .regex(/^\/[!-~]*$/, 'must be a percent-encoded path that starts with a slash');

const HTTP_TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const headerPairs = z.array(
  z.tuple([
    z.string().regex(HTTP_TOKEN, 'must be a header name'),
    z.string().regex(/^[\t -~\x80-\xff]*$/, 'must be a header value, in Latin-1'),
  ]),
);

/** The first line of the body of `fetchPort`, as JSON. The request's own body follows it. */
export const fetchRequestHead = z.strictObject({
  method: z
    .string()
    .regex(HTTP_TOKEN, 'must be an HTTP method')
    .refine((method) => method.toUpperCase() !== 'CONNECT', 'cannot be passed on'),
  path: target,
  headers: headerPairs.default([]),
});
export type FetchRequestHead = z.output<typeof fetchRequestHead>;

/** The first line of the reply of `fetchPort`, as JSON. The port's own body follows it. */
export interface FetchReplyHead {
  status: number;
  statusText: string;
  headers: [string, string][];
}

export const socketTarget = z.strictObject({ path: target.default('/') });

const PORT_PATH = `${SANDBOX_PREFIX}/ports/{port}`;

export const portRoutes = {
  listPorts: route({
    method: 'GET',
    path: `${SANDBOX_PREFIX}/ports`,
    summary: 'List the ports that have a preview URL',
    params: sandboxParams,
    query: z.strictObject({ hostname }),
    reply: z.object({ ports: z.array(exposedPort) }),
  }),
  /** An unknown sandbox is created asleep. An exposed port keeps its URL, unless another token is given. */
  exposePort: route({
    method: 'PUT',
    path: PORT_PATH,
    summary: 'Give a port a public preview URL, without starting the sandbox',
    action: 'port.expose',
    params: portParams,
    body: z.strictObject({ hostname, name: z.string().min(1).max(128).optional(), token: portToken.optional() }),
    reply: exposedPort,
  }),
  unexposePort: route({
    method: 'DELETE',
    path: PORT_PATH,
    summary: "End a port's preview URL, if it has one",
    action: 'port.unexpose',
    params: portParams,
    reply: done,
  }),
  validatePortToken: route({
    method: 'POST',
    path: `${PORT_PATH}/validate`,
    summary: 'Tell whether a port is exposed with this token',
    params: portParams,
    body: z.strictObject({ token: z.string() }),
    reply: z.object({ valid: z.boolean() }),
  }),
  /** Both messages travel wrapped, so that the key never reaches the port, nor the port's page a browser. */
  fetchPort: route({
    method: 'POST',
    path: `${PORT_PATH}/fetch`,
    summary: 'Make an HTTP request to a port. Each way, a line of JSON with the head stands before the body',
    params: portParams,
    body: 'bytes',
    reply: 'bytes',
  }),
  /** The gateway takes the upgrade at this same path. */
  locatePortSocket: route({
    method: 'POST',
    path: `${PORT_PATH}/socket`,
    summary: "Get the URL of a WebSocket to a port's path, with a short-lived ticket",
    params: portParams,
    body: socketTarget,
    reply: z.object({ url: z.string(), expiresAt: timestamp }),
  }),
};

export function portFault(port: number, fault: string, suggestion?: string): SandboxError {
  return new SandboxError('SERVICE_NOT_RESPONDING', `Port ${port} of the sandbox ${fault}.`, {
    context: { port, retryable: false },
    suggestion,
  });
}

export function fetchTooLarge(what: 'request' | 'reply'): SandboxError {
  const limit = LIMITS.replyBytes;
  const message = `The ${what} is over the serverless door's limit of ${formatBytes(limit)}.`;
  return new SandboxError('LIMIT_EXCEEDED', message, {
    context: { limit },
    suggestion: 'Connect through the gateway, or move the content as a file.',
  });
}
