// API Gateway holds a viewer's WebSocket, but runs nothing that could push a terminal's output to it. A pump is the
// Lambda invocation that does: it polls the daemon from a cursor, and posts each message to the socket with a number,
// by which the viewer restores their order. Before its time is up, it invokes the next pump with the cursor and the
// next number. Lambda may deliver that event twice, so the socket's record counts the pumps, and only the one that
// raises the count goes on. A pump closes the socket when the terminal ends, the key is revoked, a viewer that writes
// falls silent, or an error occurs. A pump that dies is not replaced: the SDK notices the silence and connects again.

import { setTimeout as delay } from 'node:timers/promises';
import {
  errorMessage,
  isLastMessage,
  type ServerMessage,
  TERMINAL_HEARTBEAT_MS,
  WRITER_SILENCE_MS,
} from '../../../protocol/terminals.ts';
import { CLOSE_DELAY_MS, CONGESTION_MS, Connection } from '../../core/sockets/connections.ts';
import { SOCKET_RECORD_MS, type SocketRecord, socketKey } from '../../core/sockets/records.ts';
import { publicError } from '../../http/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';
import { callerByKeyId } from '../../tenants/keys/keys.ts';
import { readMessages, type TerminalViewer } from './viewer.ts';

/** How long after its first pump has started a socket may still be opening. */
const OPENING_MS = 5000;

/** The time that a pump sets aside for its last posts and the handover, but at most half of what it has. */
const RESERVE_MS = 60_000;

export interface TerminalSocket extends SocketRecord {
  kind: 'socket';
  viewer: TerminalViewer;
  /** How many pumps have served it. */
  pumps: number;
}

/** The event that starts a pump: where the one before it left off. */
export interface PumpEvent {
  connectionId: string;
  turn: number;
  cursor?: number;
  seq: number;
  /** The writer's latest `ack`, and when that changed. */
  heard?: { ack: number; at: number };
}

export function storeTerminalSocket(
  { table }: Platform,
  connectionId: string,
  fields: Pick<TerminalSocket, 'keyId' | 'viewer'>,
): Promise<void> {
  const discardAt = Date.now() + SOCKET_RECORD_MS;
  return table.put<TerminalSocket>({ ...socketKey(connectionId), kind: 'socket', ...fields, pumps: 0, discardAt });
}

async function claimSocket(
  { table }: Platform,
  connectionId: string,
  turn: number,
): Promise<TerminalSocket | undefined> {
  const record = await table.get<TerminalSocket>(socketKey(connectionId));
  return record?.pumps === turn ? table.swap<TerminalSocket>({ ...record, pumps: turn + 1 }) : undefined;
}

export async function startPump(platform: Platform, turn: PumpEvent): Promise<void> {
  await platform.invoke(platform.settings.pumpFunctionName, turn);
}

/** Pushes a terminal's messages to one socket, until either ends or it is time for the next pump. */
export async function runPump(platform: Platform, start: PumpEvent, timeMs: number): Promise<void> {
  const handOverAt = Date.now() + Math.max(timeMs / 2, timeMs - RESERVE_MS);
  const connection = new Connection(platform, start.connectionId);
  const state = { ...start };
  try {
    const record = await claimSocket(platform, connection.id, start.turn);
    if (!record) return;
    const isOpen = start.turn > 0 || (await opens(connection));
    if (isOpen && (await relay(platform, connection, record, state, handOverAt))) {
      return await startPump(platform, { ...state, turn: start.turn + 1 });
    }
  } catch (error) {
    // If this fails too, the close still tells the viewer.
    await connection.post({ ...errorMessage(publicError(platform, error), true), seq: state.seq }).catch(() => false);
  }
  await delay(CLOSE_DELAY_MS);
  await Promise.all([connection.close(), platform.table.remove(socketKey(connection.id))]);
}

async function opens(connection: Connection): Promise<boolean> {
  const began = Date.now();
  while (!(await connection.isOpen())) {
    if (Date.now() > began + OPENING_MS) return false;
    await pause(began, began + OPENING_MS);
  }
  return true;
}

/** Keeps `state` up to date, and tells whether there is more to do. */
async function relay(
  platform: Platform,
  connection: Connection,
  { keyId, viewer }: TerminalSocket,
  state: PumpEvent,
  handOverAt: number,
): Promise<boolean> {
  const post = async (message: ServerMessage): Promise<boolean> => {
    await callerByKeyId(platform, keyId);
    const posted = await connection.post({ ...message, seq: state.seq }, Date.now() + CONGESTION_MS);
    state.seq++;
    if (message.type === 'data') state.cursor = message.cursor;
    const { ack } = message;
    if (ack !== undefined && ack !== state.heard?.ack) state.heard = { ack, at: Date.now() };
    return posted;
  };

  while (Date.now() < handOverAt) {
    await callerByKeyId(platform, keyId);
    if (state.heard && Date.now() - state.heard.at > WRITER_SILENCE_MS) return false;
    const deadline = Math.min(handOverAt, Date.now() + TERMINAL_HEARTBEAT_MS);
    const messages = await readMessages(platform, viewer, connection.id, state.cursor, deadline);
    if (messages.length === 0 && !(await connection.isOpen())) return false;
    for (const message of messages) if (!(await post(message)) || isLastMessage(message)) return false;
  }
  return true;
}
