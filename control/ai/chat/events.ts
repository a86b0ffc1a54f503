import { Readable } from 'node:stream';
import { HEARTBEAT_MS } from '../../../protocol/limits.ts';
import type { CallBase } from '../../http/endpoint.ts';
import type { HttpReply } from '../../http/exchange.ts';
import { callerByKeyId } from '../../tenants/keys/keys.ts';
import type { Entry } from './log.ts';
import type { LogReader } from './reader.ts';

const OPENING = 'retry: 100\n\n';

/** How long `start` waits for company, since a reply with nothing else costs the client another request. */
const LINGER_MS = 1000;

function framesOf(entries: Entry[]): string {
  return entries.map(({ event, cursor }) => `id: ${cursor}\ndata: ${JSON.stringify(event)}\n\n`).join('');
}

async function awaitNews(reader: LogReader, deadline: number): Promise<Entry[]> {
  const entries = await reader.next(deadline);
  if (entries.at(-1)?.event.type !== 'start') return entries;
  return [...entries, ...(await reader.next(Math.min(deadline, Date.now() + LINGER_MS)))];
}

/** The gateway streams to the log's end. The serverless door replies once there is news. */
export async function eventsReply(call: CallBase, reader: LogReader): Promise<HttpReply> {
  if (reader.ended) return { status: 204, headers: {} };
  const { platform, request, caller } = call;
  const streams = request.door === 'gateway';
  const headers = { 'content-type': 'text/event-stream' };
  // What is wrong from the start gets a status of its own.
  const first = OPENING + framesOf(await (streams ? reader.next(0) : awaitNews(reader, call.deadline)));
  if (!streams || reader.ended) return { status: 200, headers, body: first };

  const left = new AbortController();
  request.onCancel?.(() => left.abort());
  async function* frames(): AsyncGenerator<string> {
    yield first;
    while (!reader.ended && !left.signal.aborted) {
      const entries = await reader.next(Date.now() + HEARTBEAT_MS / 2, left.signal);
      await callerByKeyId(platform, caller.keyId);
      yield framesOf(entries) || ':\n\n';
    }
  }
  return { status: 200, headers, body: Readable.from(frames(), { highWaterMark: 1 }) };
}
