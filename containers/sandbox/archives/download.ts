// The daemon reads an archive from the bucket by presigned links, which can expire before a large restore ends. It
// cannot ask for more, since it never calls the control plane. Instead the control plane polls the operation: a reply
// names the first part that lacks a fresh link, and the next poll brings links from that part on. A few parts are
// fetched ahead, and each is checked against the manifest before it is used. If a part waits for its link for
// ABANDONED_MS, the download fails.

import { createHash } from 'node:crypto';
import { type Manifest, partName } from '../../../protocol/archives.ts';
import type { ArchiveSource } from '../../../protocol/daemon-control.ts';
import { hasCode, messageOf } from '../../../protocol/errors.ts';
import { release } from '../../../protocol/memory.ts';
import { getObject, transferFailed } from '../storage/http.ts';
import { withRetries } from '../storage/retry.ts';
import { Notifier } from '../system/time.ts';

const BUFFERS = 3;

/** Well within a link's five minutes. */
const LINK_FRESH_MS = 120_000;

/** Longer than two of the sweep's rounds. */
const ABANDONED_MS = 150_000;

export class Download {
  readonly manifest: Manifest;
  /** How much the reader has taken. */
  bytes = 0;
  private readonly links = new Map<number, { url: string; freshUntil: number }>();
  private readonly awaited = new Set<number>();
  private readonly supplied = new Notifier();

  constructor(
    source: ArchiveSource,
    private readonly onLack: () => void,
  ) {
    this.manifest = source.manifest;
    this.supply(source);
  }

  /** The first part that waits for a link. */
  get lacking(): number | undefined {
    const indexes = [...this.awaited].filter((index) => !this.freshLink(index));
    return indexes.length > 0 ? Math.min(...indexes) : undefined;
  }

  supply({ firstPart, urls }: ArchiveSource): void {
    const freshUntil = performance.now() + LINK_FRESH_MS;
    for (const [offset, url] of urls.entries()) this.links.set(firstPart + offset, { url, freshUntil });
    this.supplied.announce();
  }

  /** The parts in order, each checked. A part's memory is used again once the next is asked for. */
  async *parts(signal: AbortSignal): AsyncGenerator<Buffer> {
    const { parts } = this.manifest;
    const size = Math.max(...parts.map((part) => part.bytes));
    const buffers = parts.slice(0, BUFFERS).map(() => Buffer.allocUnsafeSlow(size));
    const ahead: Promise<Buffer>[] = [];
    const begin = (index: number): void => {
      const [part, buffer] = [parts[index], buffers[index % BUFFERS]];
      if (!part || !buffer) return;
      const fetched = withRetries(signal, () => this.fetch(index, buffer.subarray(0, part.bytes), part.sha256, signal));
      // Its failure is met in its turn.
      fetched.catch(() => {});
      ahead.push(fetched);
    };
    // The first comes alone, and so sooner: the reader can do nothing without it.
    begin(0);
    await ahead[0];
    for (let index = 1; index < BUFFERS; index++) begin(index);
    for (let index = BUFFERS, next = ahead.shift(); next; next = ahead.shift()) {
      const part = await next;
      yield part;
      this.bytes += part.length;
      begin(index++);
    }
  }

  private async fetch(index: number, into: Buffer, sha256: string, signal: AbortSignal): Promise<Buffer> {
    const damaged = (fault: string): Error => new Error(`the archive is damaged: ${partName(index)} ${fault}`);
    const response = await getObject(await this.link(index, signal), signal).catch((error: unknown) => {
      throw hasCode(error, 'TRANSFER_FAILED') && error.context.status === 404 ? damaged('is missing') : error;
    });
    const hash = createHash('sha256');
    let size = 0;
    try {
      for await (const chunk of response as AsyncIterable<Buffer>) {
        chunk.copy(into, size);
        hash.update(chunk);
        size += chunk.length;
        release(chunk);
        if (size > into.length) break;
      }
    } catch (error) {
      throw transferFailed(messageOf(error));
    }
    if (size !== into.length || hash.digest('hex') !== sha256) throw damaged('does not match its checksum');
    return into;
  }

  private freshLink(index: number): string | undefined {
    const link = this.links.get(index);
    return link && link.freshUntil > performance.now() ? link.url : undefined;
  }

  private async link(index: number, signal: AbortSignal): Promise<string> {
    const deadline = performance.now() + ABANDONED_MS;
    for (;;) {
      signal.throwIfAborted();
      const url = this.freshLink(index);
      if (url) {
        this.awaited.delete(index);
        return url;
      }
      if (performance.now() >= deadline) throw new Error('its caller stopped sending links to the archive');
      this.awaited.add(index);
      this.onLack();
      await this.supplied.next(deadline - performance.now(), signal);
    }
  }
}
