import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import type { HeaderPairs } from '../../control/workspace/previews/headers.ts';

const CHECK_MS = 1000;

/** A reply's head, for a connection that Node's server has let go of. */
export function rawHead(status: number, reason: string | undefined, headers: HeaderPairs): Buffer {
  const lines = [`HTTP/1.1 ${status} ${reason ?? ''}`, ...headers.map((pair) => pair.join(': '))];
  return Buffer.from(`${lines.map((line) => line.replace(/[\r\n]/g, ' ')).join('\r\n')}\r\n\r\n`, 'latin1');
}

/** When `from` ends or breaks, `to` gets what is left and closes. */
export function feed(from: Readable, to: Socket): void {
  const finish = (): void => {
    to.unpipe().resume();
    if (!to.destroyed) to.destroySoon();
  };
  if (from.destroyed) finish();
  else from.on('end', finish).on('close', finish).pipe(to, { end: false });
}

export function splice(one: Socket, other: Socket): void {
  feed(one, other);
  feed(other, one);
}

/** Cuts a connection that outlives its right to be. A check that fails cuts nothing. */
export function cutWhen(connection: Writable, isOver: () => Promise<boolean>): void {
  if (connection.destroyed) return;
  const timer = setInterval(async () => {
    if (await isOver().catch(() => false)) connection.destroy();
  }, CHECK_MS).unref();
  connection.once('close', () => clearInterval(timer));
}
