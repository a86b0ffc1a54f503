import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { handleRequest } from '../../control/app/api.ts';
import { handshakeOf } from '../../control/core/sockets/upgrade.ts';
import { errorReply } from '../../control/http/errors.ts';
import type { HttpReply, HttpRequest } from '../../control/http/exchange.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { callerByKeyId, whenRevoked } from '../../control/tenants/keys/keys.ts';
import { openPortSocket } from '../../control/workspace/previews/socket.ts';
import { openTerminalSocket } from '../../control/workspace/terminals/upgrade.ts';
import { hasCode, SandboxError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { errorMessage, TERMINAL_HEARTBEAT_MS } from '../../protocol/terminals.ts';
import { FrameTracker, lastFrames } from './frame-tracker.ts';
import { cutWhen, rawHead, splice } from './raw.ts';

/** A daemon pings with every heartbeat, and a task that is lost may never close its connections. */
const SILENCE_MS = 15 * TERMINAL_HEARTBEAT_MS;

/** How long a client has to read the last bytes. */
const CLOSING_MS = 5000;

/** Serves an HTTP upgrade with `join`, whose error is the client's answer. It never throws. */
export async function handleUpgrade(platform: Platform, client: Socket, join: () => Promise<void>): Promise<void> {
  client.on('error', () => client.destroy());
  try {
    await join();
  } catch (error) {
    decline(client, errorReply(platform, error));
  }
}

function decline(client: Socket, { status, headers, body = '' }: HttpReply): void {
  const framing = { connection: 'close', 'content-length': String(Buffer.byteLength(String(body))) };
  finish(client, responseHead(status, { ...headers, ...framing }) + body);
}

/** The bridge's sockets end here, so each is an ordinary route that may accept the upgrade. It never throws. */
export function upgradeBridge(platform: Platform, request: HttpRequest, incoming: IncomingMessage): Promise<void> {
  const client = incoming.socket;
  async function acceptSocket(protocol?: string): Promise<WebSocket> {
    const options = { noServer: true, maxPayload: LIMITS.jsonBodyBytes, handleProtocols: () => protocol ?? false };
    return new Promise((resolve, reject) => {
      const left = (): void => reject(new SandboxError('CONNECTION_FAILED', 'The client left during the handshake.'));
      if (client.destroyed) return left();
      client.once('close', left);
      new WebSocketServer(options).handleUpgrade(incoming, client, Buffer.alloc(0), resolve);
    });
  }
  return handleUpgrade(platform, client, async () => {
    handshakeOf(request);
    const reply = await handleRequest(platform, { ...request, acceptSocket });
    if (reply.body instanceof Readable) client.destroy();
    else if (reply.status !== 101) decline(client, reply);
  });
}

export async function upgradePort(platform: Platform, request: HttpRequest, client: Socket): Promise<void> {
  const { socket, headers, keyId } = await openPortSocket(platform, request);
  client.write(rawHead(101, STATUS_CODES[101], headers));
  splice(client, socket);
  cutWhen(client, async () => hasCode(await callerByKeyId(platform, keyId).catch((error) => error), 'UNAUTHORIZED'));
}

function responseHead(status: number, headers: Record<string, string>): string {
  return rawHead(status, STATUS_CODES[status], Object.entries(headers)).toString('latin1');
}

function finish(client: Socket, last: string | Buffer): void {
  if (client.writable) client.end(last);
  client.unpipe().resume();
  setTimeout(() => client.destroy(), CLOSING_MS).unref();
}

/** Passes bytes both ways. Pings and pongs pass too, so the daemon sees how far the client itself has read. */
export async function upgradeTerminal(platform: Platform, request: HttpRequest, client: Socket): Promise<void> {
  const { socket: daemon, accept, keyId, explainLoss } = await openTerminalSocket(platform, request);
  if (client.destroyed) daemon.destroy();
  const frames = new FrameTracker();
  let revoked: SandboxError | undefined;
  const keyCheck = whenRevoked(platform, keyId, (error) => {
    revoked = error;
    daemon.destroy();
  });

  client.write(responseHead(101, { connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-accept': accept }));
  client.on('close', () => daemon.destroy()).pipe(daemon);
  daemon.on('data', (chunk: Buffer) => frames.pass(chunk)).pipe(client, { end: false });
  daemon.setTimeout(SILENCE_MS, () => daemon.destroy()).on('end', () => daemon.destroy());
  daemon.on('close', async () => {
    clearInterval(keyCheck);
    daemon.unpipe();
    const canTell = frames.isBetweenFrames && client.readable && client.writable;
    const cause = canTell ? (revoked ?? (await explainLoss())) : undefined;
    finish(client, cause ? lastFrames(JSON.stringify(errorMessage(cause, true))) : '');
  });
}
