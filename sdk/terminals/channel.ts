// A terminal's socket can close or go silent, and on the serverless door its messages can be lost or reordered. The
// channel hides that. Input and resizes are numbered, and stay in the outbox until the daemon acknowledges them. What
// is unacknowledged is sent again after RESEND_MS and on each new socket, and the daemon applies each number once.
// Output is put back in order by the inbox, and carries a cursor. When a socket is silent for too long, or a message or
// an answer is overdue, the channel opens another from the last cursor. If the process's start time has changed by
// then, it is another terminal: the old input is dropped, and output begins with the screen.

import { SandboxError } from '../../protocol/errors.ts';
import type { TerminalSize } from '../../protocol/processes.ts';
import { type ServerMessage, TERMINAL_HEARTBEAT_MS, WRITER_SILENCE_MS } from '../../protocol/terminals.ts';
import { createError } from '../errors.ts';
import { pause } from '../streams/abort.ts';
import { Backoff, isRetryable } from '../transport/retry.ts';
import { Inbox } from './inbox.ts';
import { Outbox } from './outbox.ts';
import { Socket, type WebSocketClass, webSocketClass } from './web-socket.ts';

/** How long input may go unacknowledged before it is sent again. */
const RESEND_MS = 1500;

/** A socket is given up after this much silence, and sooner if something is known to be overdue. */
const SILENCE_MS = 4 * TERMINAL_HEARTBEAT_MS;
const OVERDUE_MS = 5000;

const TICK_MS = 500;

export interface ChannelOptions {
  /** Gives a fresh URL for each socket. A `startTime` that has changed means another terminal. */
  locate(signal: AbortSignal): Promise<{ url: string; startTime?: string }>;
  /** Where output starts. Without it, the screen comes first. */
  cursor?: number;
  /** How long it goes on trying for a socket: after one was lost, and for the first. */
  patienceMs: number;
  firstPatienceMs: number;
  onData(data: string): void;
  /** Hears of each connection, and of each loss that another attempt follows. */
  onConnection(connected: boolean): void;
  /** Hears of input that was refused. */
  onRefusal(error: SandboxError): void;
}

/** One viewer's connection to a terminal, over as many sockets as that takes. */
export class Channel {
  /** The exit code, or undefined after `close`. It rejects if the terminal is lost. */
  readonly ended: Promise<number | undefined>;
  readonly #options: ChannelOptions;
  readonly #closing = new AbortController();
  #outbox = new Outbox();
  #cursor: number | undefined;
  #hasConnected = false;
  #startTime: string | undefined;
  /** Only while it is open. */
  #socket: Socket | undefined;
  /** When the oldest unacknowledged message was first sent, and last sent. */
  #owedSince = 0;
  #sentAt = 0;

  constructor(options: ChannelOptions) {
    this.#options = options;
    this.#cursor = options.cursor;
    this.ended = this.#run()
      .catch((error: unknown) => {
        if (this.#closing.signal.aborted) return undefined;
        throw error;
      })
      .finally(() => this.close());
  }

  write(bytes: Uint8Array): void {
    this.#outbox.addInput(bytes);
    this.#send();
  }

  resize(size: TerminalSize): void {
    this.#outbox.addResize(size);
    this.#send();
  }

  /** Resolves when the daemon has all the input, when the channel ends, or when the daemon has taken none for a while. */
  async flush(): Promise<void> {
    const began = performance.now();
    while (!this.#outbox.isEmpty && !this.#closing.signal.aborted) {
      if (performance.now() - Math.max(began, this.#owedSince) > 2 * OVERDUE_MS) return;
      await pause(10);
    }
  }

  close(): void {
    this.#closing.abort();
  }

  async #run(): Promise<number | undefined> {
    const { signal } = this.#closing;
    const backoff = new Backoff(this.#options.patienceMs, signal);
    const WebSocket = await webSocketClass();
    for (;;) {
      try {
        const url = this.#urlOf(await this.#options.locate(signal));
        signal.throwIfAborted();
        return await this.#attend(WebSocket, url, backoff);
      } catch (error) {
        if (isRetryable(error) && !signal.aborted) this.#options.onConnection(false);
        await backoff.after(error, this.#hasConnected ? undefined : this.#options.firstPatienceMs);
      }
    }
  }

  #urlOf(address: { url: string; startTime?: string }): URL {
    if (this.#startTime !== undefined && address.startTime !== this.#startTime) {
      this.#outbox = new Outbox();
      this.#cursor = undefined;
    }
    this.#startTime = address.startTime;
    const url = new URL(address.url);
    url.searchParams.set('writer', this.#outbox.writer);
    if (this.#cursor !== undefined) url.searchParams.set('cursor', String(this.#cursor));
    return url;
  }

  /** The life of one socket. */
  #attend(WebSocket: WebSocketClass, url: URL, backoff: Backoff): Promise<number | undefined> {
    const { signal } = this.#closing;
    return new Promise((resolve, reject) => {
      const inbox = new Inbox();
      let heardAt = performance.now();
      let greeted = false;

      const end = (farewell: 'close' | 'abandon'): void => {
        clearInterval(watch);
        signal.removeEventListener('abort', leave);
        this.#socket = undefined;
        socket[farewell]();
      };
      const leave = (): void => resolve(void end('close'));
      const lose = (fault: string): void => {
        end('abandon');
        reject(connectionFailed(url, fault));
      };
      const take = (message: ServerMessage): void => {
        if (message.type === 'error' && message.final) {
          end('close');
          reject(createError(message.code, message.message, message));
          return;
        }
        backoff.reset();
        if (!greeted) this.#options.onConnection(true);
        greeted = this.#hasConnected = true;
        this.#take(message);
        if (message.type !== 'exit') return;
        end('close');
        resolve(message.code);
      };

      const socket = new Socket(WebSocket, url.href, {
        onOpen: () => {
          this.#socket = socket;
          this.#owedSince = performance.now();
          this.#resend();
          this.#send();
        },
        onMessage: (text) => {
          heardAt = performance.now();
          for (const message of inbox.add(text)) if (this.#socket === socket) take(message);
        },
        onClose: () => lose(this.#socket ? 'the socket closed' : 'the socket did not open'),
      });
      const watch = setInterval(() => {
        const now = performance.now();
        const owed = this.#socket !== undefined && this.#outbox.unacknowledged.length > 0;
        if (now - heardAt > SILENCE_MS) lose('the socket went silent');
        else if (now - (inbox.missingSince ?? now) > OVERDUE_MS) lose('a message went missing');
        else if (owed && greeted && now - Math.max(heardAt, this.#owedSince) > OVERDUE_MS) lose('input got no answer');
        else if (owed && now - this.#sentAt > RESEND_MS) this.#resend();
      }, TICK_MS);
      signal.addEventListener('abort', leave);
    });
  }

  #take(message: ServerMessage): void {
    if (message.ack !== undefined && this.#outbox.acknowledge(message.ack)) {
      this.#owedSince = this.#sentAt = performance.now();
      this.#send();
    }
    // Heartbeats are sent from here because a browser slows the timers of a hidden tab, but not its messages.
    if (this.#outbox.isEmpty && performance.now() - this.#sentAt > WRITER_SILENCE_MS / 4) {
      this.#outbox.addHeartbeat();
      this.#send();
    }
    if (message.type === 'data') {
      this.#cursor = message.cursor;
      if (message.data) this.#options.onData(message.data);
    } else if (message.type === 'error') {
      const error = createError(message.code, message.message, message);
      // Input that met a retryable error is sent again, and the end of the process is reported by its exit message.
      if (message.code !== 'PROCESS_ENDED' && !isRetryable(error)) this.#options.onRefusal(error);
    }
  }

  #send(): void {
    if (!this.#socket) return;
    if (this.#outbox.unacknowledged.length === 0) this.#owedSince = this.#sentAt = performance.now();
    for (const text of this.#outbox.release()) this.#socket.send(text);
  }

  #resend(): void {
    this.#sentAt = performance.now();
    for (const text of this.#outbox.unacknowledged) this.#socket?.send(text);
  }
}

/** The query is left out: it holds the ticket. */
export function connectionFailed({ origin }: URL, fault: string): SandboxError {
  return new SandboxError('CONNECTION_FAILED', `The terminal's connection to ${origin} failed: ${fault}.`, {
    context: { url: origin },
  });
}
