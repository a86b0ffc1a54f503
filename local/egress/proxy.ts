import { once } from 'node:events';
import {
  type ClientRequest,
  createServer,
  request as httpRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type ServerResponse,
} from 'node:http';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import {
  formatTarget,
  hostNetwork,
  isAllowed,
  type Network,
  parseTarget,
  permittedAddresses,
  RefusedError,
  type Target,
} from '../../control/platform/network/address-rule.ts';
import { messageOf } from '../../protocol/errors.ts';
import { requestUpstream, tunnelThrough, upstreamFor } from './upstream.ts';

const CONNECT_TIMEOUT_MS = 30_000;
const HOP_HEADERS = /^(connection|keep-alive|proxy-.*|te|trailer|upgrade)$/;

export interface EgressOptions {
  allowHosts: string[];
  /** Names the upstream proxy, if there is one. */
  hostEnv: NodeJS.ProcessEnv;
  network?: Network;
  /** Refuses all but `allowHosts`, without resolving it. */
  offline?: boolean;
}

/** A sandbox's one way out: an HTTP proxy that refuses this machine and private networks. It listens nowhere itself. */
export class EgressProxy {
  readonly allowed: Target[];
  readonly #hostEnv: NodeJS.ProcessEnv;
  readonly #network: Network;
  readonly #offline: boolean;
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer({ requestTimeout: 0 });

  constructor({ allowHosts, hostEnv, network = hostNetwork, offline = false }: EgressOptions) {
    this.allowed = allowHosts.map((text) => {
      const target = parseTarget(text);
      if (!target) throw new Error(`Cannot allow ${JSON.stringify(text)}: give HOST:PORT, such as localhost:8080.`);
      return target;
    });
    this.#hostEnv = hostEnv;
    this.#network = network;
    this.#offline = offline;

    this.#server.on('request', (request, response) => {
      this.#relay(request, response).catch((error) => {
        if (response.headersSent) response.destroy();
        else response.writeHead(statusOf(error), { connection: 'close' }).end(`${messageOf(error)}\n`);
      });
    });
    this.#server.on('connect', (request: IncomingMessage, socket: Socket, head: Buffer) => {
      socket.unshift(head);
      this.#tunnel(request.url ?? '', socket).catch((error) => {
        // Clients show only the status line of a failed CONNECT.
        const reason = messageOf(error).replace(/[^ -~]/g, ' ');
        const errno = `sandgate-errno: ${error.code ?? 'ECONNREFUSED'}`;
        socket.resume().end(`HTTP/1.1 ${statusOf(error)} ${reason}\r\n${errno}\r\ncontent-length: 0\r\n\r\n`);
      });
    });
  }

  /** Serves the proxy protocol on a connection. */
  accept(socket: Socket): void {
    this.#server.emit('connection', this.#adopt(socket));
  }

  /** Carries a connection, as it is, to an allowed target. */
  forward(socket: Socket, target: Target): void {
    this.#adopt(socket);
    permittedAddresses(target, this.allowed, this.#network)
      .then(async (addresses) => splice(socket, await this.#connect(target, addresses)))
      .catch(() => socket.destroy());
  }

  close(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  #adopt(socket: Socket): Socket {
    this.#sockets.add(socket);
    socket.allowHalfOpen = true;
    socket.on('error', () => socket.destroy()).once('close', () => this.#sockets.delete(socket));
    return socket.setNoDelay();
  }

  /** The upstream proxy to use, or else the addresses to connect to. */
  async #route(target: Target, scheme: 'http' | 'https'): Promise<URL | string[]> {
    if (this.#offline && !isAllowed(target, this.allowed))
      throw new RefusedError(`${formatTarget(target)} is out of reach: this server is offline`);
    const upstream = upstreamFor(target, scheme, this.#hostEnv);
    try {
      const addresses = await permittedAddresses(target, this.allowed, this.#network);
      const onLoopback = addresses.some((address) => address === '::1' || address.startsWith('127.'));
      return upstream && !onLoopback ? upstream : addresses;
    } catch (error) {
      // Behind a proxy, outside names often do not resolve at all.
      if (upstream && !(error instanceof RefusedError)) return upstream;
      throw error;
    }
  }

  async #connect({ host, port }: Target, addresses: string[]): Promise<Socket> {
    const checked = addresses.map((address) => ({ address, family: isIP(address) }));
    const lookup: LookupFunction = (_host, _options, done) => process.nextTick(done, null, checked);
    const socket = this.#adopt(connect({ host, port, lookup, autoSelectFamily: true }));
    const timer = setTimeout(() => socket.destroy(new Error(`${host}:${port} did not answer`)), CONNECT_TIMEOUT_MS);
    await once(socket, 'connect', { signal: closing(socket) }).finally(() => clearTimeout(timer));
    return socket;
  }

  async #tunnel(authority: string, near: Socket): Promise<void> {
    const target = parseTarget(authority);
    if (!target) throw new RefusedError('CONNECT needs HOST:PORT');
    const route = await this.#route(target, target.port === 80 ? 'http' : 'https');
    const far =
      route instanceof URL ? this.#adopt(await tunnelThrough(route, target)) : await this.#connect(target, route);
    near.write('HTTP/1.1 200 Connection established\r\n\r\n');
    splice(near, far);
  }

  async #relay(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = URL.canParse(request.url ?? '') ? new URL(request.url ?? '') : undefined;
    const target = url?.protocol === 'http:' && parseTarget(`${url.hostname}:${url.port || 80}`);
    if (!target) throw new RefusedError('This is a proxy: ask for a whole http:// URL, or use CONNECT');

    const route = await this.#route(target, 'http');
    const path = url.pathname + url.search;
    const options = { method: request.method, headers: { ...endToEnd(request.headers), host: url.host } };
    let onward: ClientRequest;
    if (route instanceof URL) onward = requestUpstream(route, { ...options, path: url.origin + path });
    else {
      const socket = await this.#connect(target, route);
      onward = httpRequest({ ...options, path, createConnection: () => socket });
    }
    onward.on('error', () => onward.destroy());
    if (response.destroyed) onward.destroy();
    response.once('close', () => onward.destroy());

    const [reply] = (await once(request.pipe(onward), 'response')) as [IncomingMessage];
    const { 'transfer-encoding': _, ...headers } = endToEnd(reply.headers);
    response.writeHead(reply.statusCode ?? 502, headers).flushHeaders();
    await pipeline(reply, response);
  }
}

function closing(socket: Socket): AbortSignal {
  const controller = new AbortController();
  socket.once('close', () => controller.abort());
  return controller.signal;
}

function statusOf(error: unknown): number {
  return error instanceof RefusedError ? 403 : 502;
}

function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_HEADERS.test(name)));
}

/** Joins two sockets. When one has closed, the other still delivers what it holds. */
function splice(one: Socket, other: Socket): void {
  for (const [from, to] of [
    [one, other],
    [other, one],
  ] as const) {
    from.pipe(to);
    if (from.destroyed) to.destroySoon();
    else from.once('close', () => to.destroySoon());
  }
}
