// A step's output must outlive its sandbox, so the jobs that follow the run copy it from the daemon's log to the
// bucket, one numbered chunk for each read. Two jobs may read different amounts from the same cursor. A chunk is
// therefore written only if its number is free, and a job that comes second goes on from the chunk that is stored, as
// does the successor of a job that died before it recorded its move. Readers see only the chunks that the run's record
// counts, so all of them get the same events under the same cursors.

import { StringDecoder } from 'node:string_decoder';
import type { ExecEvent } from '../../../protocol/commands.ts';
import { type OutputEncoding, outputStream } from '../../../protocol/event-log.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { StepEvent } from '../../../protocol/runs.ts';
import type { Platform } from '../../platform/platform.ts';
import { type IncompleteCharacters, objectOf, type PipelineRun, type StepRecord } from './record.ts';

/** One read of the daemon's log, with output in base64. */
export interface Chunk {
  events: ExecEvent[];
  cursor: number;
  /** The last bytes of each stream before this chunk, with which a character that was cut there is completed. */
  tails?: IncompleteCharacters;
}

/** A character in UTF-8 has at most this many bytes before its last. */
const TAIL_BYTES = 3;

/** A cursor is a chunk's number times this, plus the events of that chunk that have been read. */
const CHUNK_SPAN = 1_000_000;

/** Past any chunk: where the log is after its last event. */
const END = Number.MAX_SAFE_INTEGER;

const CHUNKS_PER_REPLY = 32;

function chunkObject(run: PipelineRun, step: number, chunk: number): string {
  return objectOf(run, `logs/${step}/${String(chunk).padStart(8, '0')}.json`);
}

/** Gives the chunk that is stored under this number, which is another job's if that came first. */
export async function storeChunk(
  { bucket }: Platform,
  run: PipelineRun,
  step: number,
  number: number,
  chunk: Chunk,
): Promise<Chunk> {
  const key = chunkObject(run, step, number);
  return (await bucket.writeOnce(key, JSON.stringify(chunk))) ? chunk : JSON.parse(String(await bucket.read(key)));
}

export function tailsAfter({ events, tails: before }: Chunk): IncompleteCharacters {
  const tails = { ...before };
  for (const event of events) {
    if (!('data' in event)) continue;
    const parts = [tails[event.type] ?? '', event.data].map((data) =>
      Buffer.from(data, 'base64').subarray(-TAIL_BYTES),
    );
    tails[event.type] = Buffer.concat(parts).subarray(-TAIL_BYTES).toString('base64');
  }
  return tails;
}

/** A character that is cut between two events goes to the later one. */
function eventsAsText({ events, tails = {} }: Chunk): ExecEvent[] {
  const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
  for (const type of outputStream.options) decoders[type].write(Buffer.from(tails[type] ?? '', 'base64'));
  return events.map((event) =>
    'data' in event ? { ...event, data: decoders[event.type].write(Buffer.from(event.data, 'base64')) } : event,
  );
}

/** The step has all its output and its last status. */
export function hasEnded({ info }: StepRecord): boolean {
  return info.status !== 'pending' && info.status !== 'running';
}

export function isAtEnd(cursor: number): boolean {
  return cursor >= END;
}

/** The SSE frames after `cursor` that one reply can hold; none if there is no news. */
export async function framesAfter(
  { bucket }: Platform,
  run: PipelineRun,
  index: number,
  cursor: number,
  encoding?: OutputEncoding,
): Promise<string> {
  const step = run.pipeline.steps[index] as StepRecord;
  const frame = (id: number, event: StepEvent): string => `id: ${id}\ndata: ${JSON.stringify(event)}\n\n`;
  const first = Math.floor(cursor / CHUNK_SPAN);
  let text = '';
  let bytes = 0;
  for (let number = first; number < step.log.chunks; number++) {
    if (number - first >= CHUNKS_PER_REPLY && text) return text;
    const chunk: Chunk = JSON.parse(String(await bucket.read(chunkObject(run, index, number))));
    const events = encoding === 'base64' ? chunk.events : eventsAsText(chunk);
    const shown = events.filter((event) => 'data' in event || event.type === 'gap');
    for (const [at, event] of shown.entries()) {
      const id = at === shown.length - 1 ? (number + 1) * CHUNK_SPAN : number * CHUNK_SPAN + at + 1;
      if (id <= cursor) continue;
      const next = frame(id, event);
      bytes += Buffer.byteLength(next);
      if (bytes > LIMITS.replyBytes && text) return text;
      text += next;
    }
  }
  return hasEnded(step) ? text + frame(END, { type: 'end', ...step.info }) : text;
}
