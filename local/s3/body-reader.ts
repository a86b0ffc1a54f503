import type { Readable } from 'node:stream';
import { AwsError } from '../aws/service.ts';

export const MAX_FIELD_BYTES = 20_480;

export function fieldTooLong(): AwsError {
  return new AwsError(400, 'InvalidRequest', 'A field of the request is too long.');
}

export function incompleteBody(): AwsError {
  return new AwsError(400, 'IncompleteBody', 'The request body terminated unexpectedly');
}

/** Reads a framed body piece by piece, in constant memory. It leaves the stream open, so that an error can be sent. */
export class BodyReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(stream: Readable) {
    this.#chunks = stream.iterator({ destroyOnReturn: false });
  }

  async *take(length: number): AsyncGenerator<Buffer> {
    for (let left = length; left > 0; ) {
      if (this.#held.length === 0) await this.#readMore();
      const piece = this.#cut(left);
      left -= piece.length;
      yield piece;
    }
  }

  /** The text up to the next CRLF, which is consumed too. */
  async line(limit = MAX_FIELD_BYTES): Promise<string> {
    while (!this.#held.includes('\r\n') && this.#held.length < limit + 2) await this.#readMore();
    const end = this.#held.indexOf('\r\n');
    if (end < 0 || end > limit) throw fieldTooLong();
    return this.#cut(end + 2).toString('utf8', 0, end);
  }

  /** Lets go of the stream, so that what is left of it can be discarded. */
  async release(): Promise<void> {
    await this.#chunks.return?.();
  }

  #cut(length: number): Buffer {
    const piece = this.#held.subarray(0, length);
    this.#held = this.#held.subarray(length);
    return piece;
  }

  async #readMore(): Promise<void> {
    const { done, value } = await this.#chunks.next();
    if (done) throw incompleteBody();
    this.#held = this.#held.length > 0 ? Buffer.concat([this.#held, value]) : value;
  }
}
