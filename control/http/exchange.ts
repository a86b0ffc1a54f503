import type { Readable } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Door } from '../../protocol/service.ts';

/** A request as either door hands it over. Bodies stay Node streams, so that large ones are never copied. */
export interface HttpRequest {
  door: Door;
  method: string;
  /** The parts of the path between slashes, decoded. */
  segments: string[];
  /** As it is on the wire, without the question mark. */
  query: string;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer | Readable;
  /** In epoch ms. Waits count from it. */
  arrivedAt: number;
  /** Registers what to do if the client leaves early. Only the gateway can tell. */
  onCancel?(cancel: () => void): void;
  /** Finishes a WebSocket's handshake, if the request is one. The reply must then have the status 101. */
  acceptSocket?(protocol?: string): Promise<WebSocket>;
  inner?: InnerRequest;
}

/** What has been done already for a request that the bridge or RPC makes inside a door. */
export interface InnerRequest {
  /** The caller has shown this key, so only a revocation is left to check. */
  keyId: string;
  /** The caller's own request has been counted against the tenant's rate in its place. */
  counted: boolean;
}

export interface HttpReply {
  status: number;
  headers: Record<string, string>;
  /** A stream only for the gateway. If it fails, the door cuts the connection, so that it never looks whole. */
  body?: string | Buffer | Readable;
}

export function headerOf(request: Pick<HttpRequest, 'headers'>, name: string): string | undefined {
  const value = request.headers[name];
  return Array.isArray(value) ? value.join(',') : value;
}

export function apiKeyOf(request: Pick<HttpRequest, 'headers'>): string | undefined {
  const bearer = /^bearer +(.+)$/i.exec(headerOf(request, 'authorization') ?? '')?.[1];
  return (bearer ?? headerOf(request, 'x-api-key'))?.trim();
}

export function jsonReply(status: number, value: unknown): HttpReply {
  return { status, headers: { 'content-type': 'application/json' }, body: JSON.stringify(value) };
}

/** Past `limit` it stops reading but leaves the stream open, so that a refusal can still be sent. */
export function readAll(source: Buffer | Readable, limit: number, tooLarge: () => Error): Promise<Buffer> {
  if (Buffer.isBuffer(source)) return source.length > limit ? Promise.reject(tooLarge()) : Promise.resolve(source);
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const take = (chunk: Buffer): void => {
      size += chunk.length;
      if (size <= limit) return void chunks.push(chunk);
      source.off('data', take).pause();
      reject(tooLarge());
    };
    const cut = (): void => void (source.readableEnded || reject(new Error('the connection was cut')));
    if (source.destroyed) cut();
    source.on('data', take).on('error', reject).on('close', cut);
    source.on('end', () => resolve(Buffer.concat(chunks, size)));
  });
}
