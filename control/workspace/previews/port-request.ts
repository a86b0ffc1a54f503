import { type IncomingMessage, request } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { messageOf } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import { portFault } from '../../../protocol/ports.ts';
import type { SandboxCall } from '../../core/sandboxes/call.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import type { Platform } from '../../platform/platform.ts';
import { endToEnd, type HeaderPairs, lengthHeader } from './headers.ts';
import { IDLE_TUNNEL_MS, openTunnel, tunnelPool } from './tunnels.ts';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** No server closes a connection that it has had idle for so short a time. */
const FRESH_TUNNEL_MS = 500;

export interface PortRequest {
  method: string;
  path: string;
  headers: HeaderPairs;
  /** A stream is left untouched until there is a tunnel. It is chunked unless it has a `length`. */
  body?: Buffer | Readable;
  length?: number | string;
  /** The protocol to switch to. */
  upgrade?: string;
  /** Called with a function that gives the exchange up. */
  onCancel?(cancel: () => void): void;
}

export interface PortReply {
  response: IncomingMessage;
  /** If the server has switched protocols. */
  socket?: Socket;
}

/** Sends one HTTP request to a port of a sandbox, which is started or woken if need be. */
export function requestPort(
  platform: Platform,
  target: SandboxCall,
  port: number,
  message: PortRequest,
): Promise<PortReply> {
  const pool = platform.remember(tunnelPool);
  const repeatable = SAFE_METHODS.includes(message.method) && !message.body;

  return withDaemon(platform, target, async (sandbox) => {
    const { task } = sandbox;
    // The server may close an idle tunnel just as it is used. Only a request that can be sent again takes that risk.
    let idle = pool.take(task, port, repeatable ? IDLE_TUNNEL_MS : FRESH_TUNNEL_MS);
    for (; ; idle = undefined) {
      const tunnel = idle ?? (await openTunnel(platform, sandbox, port, target.deadline));
      const heardBefore = tunnel.bytesRead;
      let cancelled = false;
      const onCancel = (): void => {
        cancelled = true;
      };
      // A server that has refused an upgrade may no longer be speaking HTTP there.
      const onFree = (): void => (message.upgrade ? void tunnel.destroy() : pool.keep(task, port, tunnel));
      try {
        return await exchange(tunnel, port, message, { onCancel, onFree });
      } catch (error) {
        tunnel.destroy();
        if (idle && repeatable && !cancelled && tunnel.bytesRead === heardBefore) continue;
        throw portFault(port, `gave no HTTP reply (${messageOf(error)})`, "Look at the server's own log.");
      }
    }
  });
}

/** The host is the one that a development server expects. */
function headersOf(port: number, { method, headers, body, length, upgrade }: PortRequest): HeaderPairs {
  const size = Buffer.isBuffer(body) ? body.length : body ? length : SAFE_METHODS.includes(method) ? undefined : 0;
  const own: HeaderPairs = [['Connection', upgrade ? 'Upgrade' : 'keep-alive'], ...lengthHeader(size)];
  if (upgrade) own.push(['Upgrade', upgrade]);
  if (body && size === undefined) own.push(['Transfer-Encoding', 'chunked']);
  return [['Host', `localhost:${port}`], ...endToEnd(headers, 'host', 'expect', 'content-length'), ...own];
}

function explained(error: NodeJS.ErrnoException): Error {
  if (error.code !== 'HPE_HEADER_OVERFLOW') return error;
  return new Error(`the head of its reply is over the limit of ${formatBytes(LIMITS.portHeaderBytes)}`);
}

function exchange(
  tunnel: Socket,
  port: number,
  message: PortRequest,
  events: { onCancel(): void; onFree(): void },
): Promise<PortReply> {
  return new Promise((resolve, reject) => {
    const { method, path, body } = message;
    const outgoing = request({
      createConnection: () => tunnel,
      method,
      path,
      headers: headersOf(port, message).flat(),
      maxHeaderSize: LIMITS.portHeaderBytes,
    });
    outgoing.shouldKeepAlive = true;
    // Node tells this to the socket once both messages are whole, if the server keeps the connection.
    tunnel.once('free', events.onFree);
    message.onCancel?.(() => {
      events.onCancel();
      outgoing.destroy();
    });
    outgoing.on('error', (error) => reject(explained(error)));
    outgoing.on('close', () => reject(new Error('the connection closed')));
    outgoing.on('response', (response) => {
      const status = response.statusCode ?? 0;
      if (status < 200 || status > 599) return reject(new Error(`its status was ${status}`));
      // A server that has answered may never read the rest of the body.
      response.on('end', () => outgoing.writableEnded || tunnel.destroy());
      resolve({ response: response.on('error', () => response.destroy()) });
    });
    if (message.upgrade) {
      outgoing.on('upgrade', (response, socket, head) => {
        socket.unshift(head);
        resolve({ response, socket });
      });
    }
    if (!body || Buffer.isBuffer(body)) return void outgoing.end(body);
    // Sends the head now. Unlike flushHeaders, it leaves bytes beyond ASCII as they are.
    outgoing.write(Buffer.alloc(0));
    body.pipe(outgoing);
  });
}
