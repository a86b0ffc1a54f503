// The output of a command, a process or a turn comes as a stream of events, which may end long before the work does: a
// connection can be cut, and the serverless door sends only short replies. The server keeps the events in a log, and
// the id of each frame is the position after it. The reader remembers the id of the last whole frame and opens the next
// stream there, so the caller gets each event once and in order. Only an event of one of the `lastEvents` types ends
// the reading. Faults are retried with growing pauses, which start over when a stream makes progress. If the log has
// gone, or the task that kept it, the reader throws OPERATION_INTERRUPTED.

import { createParser } from 'eventsource-parser';
import { hasCode, type SandboxError } from '../../protocol/errors.ts';
import { HEARTBEAT_MS } from '../../protocol/limits.ts';
import type { EventOf, Route } from '../../protocol/route.ts';
import { createError } from '../errors.ts';
import { pause } from '../streams/abort.ts';
import { parseFrame } from '../streams/sse.ts';
import type { Exchange } from './exchange.ts';
import { notOurs } from './replies.ts';
import type { SandboxLink } from './sandbox-link.ts';
import { type Call, LEAST_POLL_MS } from './transport.ts';

export interface LogEntry<Event> {
  event: Event;
  /** The position after the event. */
  cursor: number;
}

/** A sandbox's link, or the bare transport for a log that the control plane keeps. */
type LogSource = Pick<SandboxLink, 'transport' | 'open'> & { id?: string };

export interface LogRead<R extends Route> extends Pick<Call<R>, 'params' | 'query' | 'signal'> {
  /** Whose log it is, for errors: `process "web"`. */
  subject: string;
  /** The types of event that end the log. */
  lastEvents: readonly string[];
  /** A reply that holds the start of the log. Without it, the log is known to exist and is read from the cursor. */
  first?: Exchange;
}

/** Yields the events of a log up to its last, or else throws. */
export async function* readLog<R extends Route>(
  link: LogSource,
  route: R,
  { subject, lastEvents, first, params, query, signal }: LogRead<R>,
): AsyncGenerator<LogEntry<EventOf<R>>, void> {
  const backoff = link.transport.backoff(signal);
  // This binds the reads to the present task, since a later one may have another log under the same id.
  const admittedAt = performance.now();
  let cursor = (query as { cursor?: number } | undefined)?.cursor;

  async function resume(): Promise<Exchange> {
    try {
      const exchange = await link.open(route, { params, query: { ...query, cursor }, signal, admittedAt } as Call<R>);
      if (exchange.response.status !== 204) return exchange;
      exchange.close();
    } catch (error) {
      if (
        !hasCode(
          error,
          'COMMAND_NOT_FOUND',
          'CELL_NOT_FOUND',
          'AGENT_TURN_NOT_FOUND',
          'PROCESS_NOT_FOUND',
          'WATCH_NOT_FOUND',
          'SANDBOX_NOT_FOUND',
        )
      )
        throw error;
    }
    throw interrupted(link, subject);
  }

  // The caller's cursor lies past the last event.
  if (first?.response.status === 204) return first.close();

  for (let exchange = first ?? (await resume()); ; exchange = await resume()) {
    const openedAt = performance.now();
    const before = cursor;
    try {
      for await (const { id, data } of framesOf(exchange, link.transport.url)) {
        if (id !== undefined) cursor = Number(id);
        if (!data) continue;
        const event = parseFrame<EventOf<R> & { type: string }>(data);
        yield { event, cursor: cursor ?? 0 };
        if (lastEvents.includes(event.type)) return;
      }
      backoff.reset();
      if (cursor === before && performance.now() - openedAt < LEAST_POLL_MS) await pause(LEAST_POLL_MS, signal);
    } catch (error) {
      // A quiet stream that lasted a while was sound, and a proxy may cut such streams again and again.
      if (cursor !== before || exchange.lastHeardAt - openedAt > HEARTBEAT_MS / 2) backoff.reset();
      await backoff.after(error);
    }
  }
}

/** A frame that a cut leaves unfinished is dropped, with its id, and so is read again. */
async function* framesOf(exchange: Exchange, url: string): AsyncGenerator<{ id?: string; data?: string }> {
  const type = exchange.response.headers.get('content-type');
  if (!type?.startsWith('text/event-stream')) {
    exchange.close();
    throw notOurs(url, `${type} where events were due`);
  }
  const decoder = new TextDecoder();
  const frames: { id?: string; data?: string }[] = [];
  const parser = createParser({ onEvent: (frame) => frames.push(frame) });
  for await (const chunk of exchange.chunks()) {
    parser.feed(decoder.decode(chunk, { stream: true }));
    yield* frames.splice(0);
  }
}

function interrupted(link: LogSource, subject: string): SandboxError {
  return createError(
    'OPERATION_INTERRUPTED',
    `The log of ${subject}${link.id ? ` in sandbox "${link.id}"` : ''} went away before its end.`,
    {
      context: { reason: 'log_lost', operation: 'read', phase: 'streaming', admitted: true, retryable: false },
      suggestion: 'It was deleted, or the sandbox stopped: info() tells why.',
    },
  );
}
