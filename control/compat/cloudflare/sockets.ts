import type { WebSocket } from 'ws';
import { CLOSED_UNAUTHORIZED } from '../../../protocol/bridge.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { HEARTBEAT_MS } from '../../../protocol/limits.ts';
import type { CallBase } from '../../http/endpoint.ts';
import type { HttpReply, HttpRequest } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { whenRevoked } from '../../tenants/keys/keys.ts';
import { needsGateway } from './errors.ts';

export function switched(): HttpReply {
  return { status: 101, headers: {} };
}

/** A client that answers none of this many pings is gone. */
const SILENT_BEATS = 6;

/** What accepts the request's upgrade. It throws for a request that is none. */
export function upgradeOf({ platform, request }: CallBase): NonNullable<HttpRequest['acceptSocket']> {
  if (request.acceptSocket) return request.acceptSocket;
  const fault = 'This route takes only a WebSocket upgrade.';
  const message = request.door === 'gateway' ? fault : needsGateway(platform, fault).message;
  throw new SandboxError('VALIDATION_FAILED', message);
}

/** Keeps a socket alive through proxies, for as long as its client answers and its key holds. `onEnd` may come twice. */
export function tend(platform: Platform, socket: WebSocket, keyId: string, onEnd: () => void): void {
  let silentBeats = 0;
  const heard = (): void => {
    silentBeats = 0;
  };
  const heartbeat = setInterval(
    () => (++silentBeats > SILENT_BEATS ? socket.terminate() : socket.ping()),
    HEARTBEAT_MS,
  );
  const keyCheck = whenRevoked(platform, keyId, () => {
    socket.close(CLOSED_UNAUTHORIZED, 'The API key was revoked.');
    onEnd();
  });
  socket.on('pong', heard).on('message', heard);
  // ws has already answered a fault with the close code that names it.
  socket.on('error', () => {});
  socket.on('close', () => {
    clearInterval(heartbeat);
    clearInterval(keyCheck);
    onEnd();
  });
}
