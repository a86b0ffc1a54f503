import type { Socket } from 'node:net';
import { SandboxError } from '../../../protocol/errors.ts';
import { type HttpRequest, headerOf } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { DaemonUnreachable, daemonsOf, failureOf, REPLY_MARGIN_MS, readReply } from '../daemons/daemons.ts';
import type { LiveTask } from '../daemons/task.ts';

/** A WebSocket that a daemon has accepted. */
export interface DaemonSocket {
  socket: Socket;
  /** Its Sec-WebSocket-Accept, which answers the client's own key. */
  accept: string;
}

export interface OpenedSocket extends DaemonSocket {
  /** The socket must end when this key is revoked. */
  keyId: string;
  /** Why the daemon's end closed without a word. It never throws. */
  explainLoss(): Promise<SandboxError>;
}

/** The gateway, by the name that the client knows it by. */
export function socketOrigin(request: HttpRequest): string {
  const secure = headerOf(request, 'x-forwarded-proto')?.startsWith('https');
  return `${secure ? 'wss' : 'ws'}://${headerOf(request, 'host')}`;
}

/** The headers of a client's handshake that a daemon gets to see. */
export function handshakeOf(request: HttpRequest): Record<string, string> {
  const key = headerOf(request, 'sec-websocket-key') ?? '';
  const isWebSocket = request.method === 'GET' && headerOf(request, 'upgrade')?.toLowerCase() === 'websocket';
  if (!isWebSocket || headerOf(request, 'sec-websocket-version') !== '13' || !/^[+/\dA-Za-z]{22}==$/.test(key)) {
    throw new SandboxError('VALIDATION_FAILED', 'The request is not a WebSocket handshake of version 13.');
  }
  return { connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-version': '13', 'sec-websocket-key': key };
}

export async function upgradeDaemon(
  platform: Platform,
  task: LiveTask,
  url: string,
  headers: Record<string, string>,
): Promise<DaemonSocket> {
  const outgoing = await daemonsOf(platform).open(task, { method: 'GET', url, headers });
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => outgoing.destroy(new Error('it did not reply in time')), 2 * REPLY_MARGIN_MS);
    outgoing.on('close', () => clearTimeout(timer));
    outgoing.on('error', (error) => reject(new DaemonUnreachable(error, false)));
    outgoing.on('response', (response) => readReply(response).then(failureOf).then(reject, reject));
    outgoing.on('upgrade', (response, socket, head) => {
      clearTimeout(timer);
      socket.on('error', () => socket.destroy()).unshift(head);
      resolve({ socket, accept: headerOf(response, 'sec-websocket-accept') ?? '' });
    });
    outgoing.end();
  });
}
