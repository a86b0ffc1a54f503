import { randomUUID } from 'node:crypto';
import type { WebSocket } from 'ws';
import { type bridgeRoutes, type PtyMessage, ptyResize } from '../../../protocol/bridge.ts';
import { KiB } from '../../../protocol/limits.ts';
import { isLastMessage, TERMINAL_HEARTBEAT_MS } from '../../../protocol/terminals.ts';
import { takingTurns } from '../../../protocol/turns.ts';
import { parseJson, validate } from '../../../protocol/validation.ts';
import { ensureSharedTerminal } from '../../../sdk/terminals/open.ts';
import type { Call } from '../../http/endpoint.ts';
import { publicError } from '../../http/errors.ts';
import type { HttpReply } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { findViewer, readMessages, type TerminalViewer, writeMessage } from '../../workspace/terminals/viewer.ts';
import type { BridgeCall } from './call.ts';
import { switched, tend, upgradeOf } from './sockets.ts';

const INPUT_BYTES = 64 * KiB;

/** The upgrade waits for the sandbox and the terminal, so that a failure of either still has a status. */
export async function servePty(call: Call<typeof bridgeRoutes.pty>, { link, scope }: BridgeCall): Promise<HttpReply> {
  const { platform, caller } = call;
  const { session, ...options } = call.query;
  const accept = upgradeOf(call);
  const { id, isNew } = await ensureSharedTerminal({ link, sessionId: scope.sessionId ?? session }, options);
  const viewer = await findViewer(platform, { caller, params: { sandboxId: link.id, processId: id }, query: {} });
  const socket = await accept();
  const pty = new Pty(platform, viewer, socket);
  tend(platform, socket, caller.keyId, () => {});
  void pty.push(isNew);
  return switched();
}

/** A viewer of a terminal, in the bridge's frames. */
class Pty {
  readonly #platform: Platform;
  readonly #viewer: TerminalViewer;
  readonly #socket: WebSocket;

  constructor(platform: Platform, viewer: TerminalViewer, socket: WebSocket) {
    this.#platform = platform;
    this.#viewer = viewer;
    this.#socket = socket;
    const inTurn = takingTurns();
    let waiting = 0;
    socket.on('message', async (bytes: Buffer, isBinary) => {
      if (socket.readyState !== socket.OPEN) return;
      if (waiting++ === 0) socket.pause();
      await inTurn(() => this.#receive(bytes, isBinary)).catch((error: unknown) => this.#report(error));
      if (--waiting === 0) socket.resume();
    });
  }

  /** A terminal that ran already shows its screen before `ready`. It never throws. */
  async push(isNew: boolean): Promise<void> {
    const socket = this.#socket;
    const socketId = randomUUID();
    let cursor = isNew ? 0 : undefined;
    if (isNew) this.#tell({ type: 'ready' });
    try {
      while (socket.readyState === socket.OPEN) {
        const deadline = Date.now() + TERMINAL_HEARTBEAT_MS;
        for (const message of await readMessages(this.#platform, this.#viewer, socketId, cursor, deadline)) {
          if (message.type === 'data') {
            await new Promise((sent) => socket.send(Buffer.from(message.data), sent));
            if (cursor === undefined && message.cursor !== undefined) this.#tell({ type: 'ready' });
            cursor = message.cursor ?? cursor;
          } else if (message.type === 'exit') this.#tell({ type: 'exit', code: message.code });
          else if (message.type === 'error') this.#tell({ type: 'error', message: message.message });
          if (isLastMessage(message)) socket.close(1000);
        }
      }
    } catch (error) {
      this.#report(error);
      socket.close(1011);
    }
  }

  async #receive(bytes: Buffer, isBinary: boolean): Promise<void> {
    if (!isBinary)
      return writeMessage(this.#platform, this.#viewer, validate(ptyResize, parseJson(bytes), 'the message'));
    for (let at = 0; at < bytes.length; at += INPUT_BYTES) {
      const data = bytes.toString('base64', at, at + INPUT_BYTES);
      await writeMessage(this.#platform, this.#viewer, { type: 'input', data, base64: true });
    }
  }

  #report(error: unknown): void {
    const { code, message } = publicError(this.#platform, error);
    // Keys that come after the exit are no fault, and must not overtake its message.
    if (code !== 'PROCESS_ENDED') this.#tell({ type: 'error', message });
  }

  #tell(message: PtyMessage): void {
    this.#socket.send(JSON.stringify(message));
  }
}
