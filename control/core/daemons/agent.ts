// A stopped task's address is soon given to another, which may belong to another tenant. So on each new connection,
// before any token is sent, we send a random nonce, and the daemon must answer with its HMAC under a secret that only
// that task was given. A connection that has passed is kept alive for that task alone.

import { Agent, type ClientRequestArgs } from 'node:http';
import { connect, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { KiB } from '../../../protocol/limits.ts';
import { DAEMON_HEADERS, DAEMON_PORT, HELLO_PATH } from '../../../protocol/task.ts';
import { hmac, randomId, sameSecret } from '../../platform/secrets.ts';

const CONNECT_TIMEOUT_MS = 2000;
const IDLE_SOCKET_MS = 60_000;
const MAX_HELLO_BYTES = 4096;
const ANSWER = new RegExp(`\r\n${DAEMON_HEADERS.answer}: *(\\w+)\r\n`, 'i');

/**
 * Node reads 64 KiB at a time, each into new memory, which its HTTP parser then copies from. So a socket that only
 * that parser reads can borrow this instead, which more than halves the cost of passing a file on.
 */
const scratch = Buffer.allocUnsafeSlow(512 * KiB);

export interface ProvenRequestOptions extends ClientRequestArgs {
  host: string;
  proof: string;
  /** The socket may be taken from the parser, by a reader that keeps what it is given. */
  upgrades: boolean;
}

/** Hands out only sockets whose other end has proved which task it is. */
export class ProvingAgent extends Agent {
  constructor() {
    super({ keepAlive: true, timeout: IDLE_SOCKET_MS });
  }

  /** A socket that one task proved is never lent to a request for another at the same address. */
  override getName(options?: ClientRequestArgs): string {
    const { host, proof, upgrades } = options as ProvenRequestOptions;
    return `${host} ${proof} ${upgrades}`;
  }

  override createConnection(
    options: ClientRequestArgs,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    const { host, proof, upgrades } = options as ProvenRequestOptions;
    const lend = (length: number): boolean => {
      socket.emit('data', scratch.subarray(0, length));
      return true;
    };
    const onread = upgrades ? undefined : { buffer: scratch, callback: lend };
    const socket = connect({ host, port: DAEMON_PORT, noDelay: true, onread });
    greet(socket, proof).then(
      () => done?.(null, socket),
      (error: Error) => done?.(error, socket.destroy()),
    );
  }
}

function greet(socket: Socket, proof: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const nonce = randomId(16);
    const timer = setTimeout(() => fail(new Error('it did not answer in time')), CONNECT_TIMEOUT_MS);
    let reply = '';

    function fail(error: Error): void {
      clearTimeout(timer);
      reject(error);
    }

    function read(chunk: Buffer): void {
      reply += chunk.toString('latin1');
      if (!reply.includes('\r\n\r\n') && reply.length < MAX_HELLO_BYTES) return;
      socket.off('data', read);
      clearTimeout(timer);
      if (sameSecret(ANSWER.exec(reply)?.[1] ?? '', hmac(proof, nonce))) resolve();
      else reject(new Error('something else answers at its address'));
    }

    socket.on('data', read).on('error', fail);
    socket.once('close', () => fail(new Error('it closed the connection')));
    socket.write(`GET ${HELLO_PATH}?nonce=${nonce} HTTP/1.1\r\nHost: daemon\r\n\r\n`);
  });
}
