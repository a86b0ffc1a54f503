import type { Duplex } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import type { WebSocket } from 'ws';
import { KiB } from '../../protocol/limits.ts';
import { watchFrames } from './frame-limit.ts';

export const MAX_FRAME_BYTES = 32 * KiB;
export const MAX_MESSAGE_BYTES = 128 * KiB;

/** Each message under way costs this machine an instance, so a flood waits its turn. */
const CONCURRENT_MESSAGES = 16;

/** How the WebSocket API behaves. Tests may change any of it, for the sockets and messages that follow. */
export interface SocketBehaviour {
  idleMs: number;
  lifeMs: number;
  /** Each message of a client is held for a random time up to this, so that later ones overtake it. */
  messageJitterMs: number;
  /** The same for a post, after its sender has been answered. */
  postJitterMs: number;
  /** The share of sockets whose $disconnect never comes. */
  lostDisconnects: number;
}

export const AWS_CONDUCT: SocketBehaviour = {
  idleMs: 600_000,
  lifeMs: 7_200_000,
  messageJitterMs: 3,
  postJitterMs: 0,
  lostDisconnects: 0.25,
};

/** One open socket of the WebSocket API. */
export class SocketConnection {
  readonly connectedAt = Date.now();
  lastActiveAt = this.connectedAt;
  readonly #socket: WebSocket;
  readonly #conduct: SocketBehaviour;
  readonly #idle: NodeJS.Timeout;
  readonly #waiting: (() => Promise<void>)[] = [];
  #handling = 0;

  /** `handle` never rejects. */
  constructor(socket: WebSocket, wire: Duplex, conduct: SocketBehaviour, handle: (body: string) => Promise<void>) {
    this.#socket = socket;
    this.#conduct = conduct;
    this.#idle = setTimeout(() => socket.close(1001, 'Going away'), conduct.idleMs);
    const life = setTimeout(() => socket.close(1001, 'Going away'), conduct.lifeMs);
    watchFrames(wire, MAX_FRAME_BYTES, () => socket.close(1009, 'Frame too big'));
    socket.on('error', () => {});
    socket.on('ping', () => this.#noteActivity());
    socket.on('close', () => {
      clearTimeout(this.#idle);
      clearTimeout(life);
    });
    socket.on('message', (bytes: Buffer, isBinary) => {
      if (isBinary) socket.close(1003, 'Binary is not supported');
      if (!this.isOpen) return;
      this.#noteActivity();
      this.#waiting.push(() => jitter(conduct.messageJitterMs).then(() => handle(bytes.toString())));
      void this.#work();
    });
  }

  get isOpen(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  /** The client has not read what it was sent before. */
  get isCongested(): boolean {
    return this.#socket.bufferedAmount > MAX_MESSAGE_BYTES;
  }

  post(text: string): void {
    this.#noteActivity();
    void jitter(this.#conduct.postJitterMs).then(() => this.#socket.send(text, () => {}));
  }

  close(): void {
    this.#socket.close(1000, 'Connection Closed Normally');
  }

  /** Ends it without a closing handshake, as a network fault would. */
  cut(): void {
    this.#socket.terminate();
  }

  #noteActivity(): void {
    this.lastActiveAt = Date.now();
    this.#idle.refresh();
  }

  async #work(): Promise<void> {
    if (this.#handling === CONCURRENT_MESSAGES) return;
    this.#handling++;
    for (let next = this.#waiting.shift(); next; next = this.#waiting.shift()) await next();
    this.#handling--;
  }
}

async function jitter(mostMs: number): Promise<void> {
  const ms = Math.floor(Math.random() * mostMs);
  if (ms > 0) await delay(ms);
}
