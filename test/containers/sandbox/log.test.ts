import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { EventLog } from '../../../containers/sandbox/log/event-log.ts';
import { KiB, MiB } from '../../../protocol/limits.ts';
import { temporaryFolder } from '../../support/folders.ts';

const CHUNK = Buffer.alloc(64 * KiB, 'x');

function newLog(options = {}) {
  const folder = temporaryFolder();
  const log = new EventLog({ folder, ...options });
  onTestFinished(() => log.discard());
  return { log, folder };
}

/** Reads as a client that is cut off after each visit does. */
function readInVisits(log, cursor, sizes) {
  const entries = [];
  for (let visit = 0, position = cursor; position < log.position; visit++) {
    const reader = log.follow(position);
    entries.push(...reader.read(sizes[visit % sizes.length]));
    reader.leave();
    position = entries.at(-1).end;
  }
  return entries;
}

const content = fc.oneof(
  fc.string({ unit: 'binary' }).map((text) => Buffer.from(text)),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
);
const writes = fc.array(fc.tuple(fc.constantFrom('stdout', 'stderr'), fc.integer({ min: 1, max: 5 })));
const visits = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

test('a log read from any cursor, with any cuts, gives each byte and each character once', () => {
  const property = fc.property(content, content, writes, visits, fc.nat(), (stdout, stderr, cuts, sizes, pick) => {
    const { log } = newLog();
    const rest = { stdout, stderr };
    const written = [];
    for (const [stream, length] of [...cuts, ['stdout', Infinity], ['stderr', Infinity]]) {
      const bytes = rest[stream].subarray(0, length);
      rest[stream] = rest[stream].subarray(bytes.length);
      log.write(stream, bytes);
      written.push(...[...bytes].map((byte) => `${stream} ${byte}`));
    }
    log.end({ type: 'exit' });

    const cursor = pick % (written.length + 1);
    const fromCursor = readInVisits(log, cursor, sizes);
    expect(fromCursor.pop().event).toEqual({ type: 'exit' });
    expect(fromCursor.flatMap(({ stream, bytes }) => [...bytes].map((byte) => `${stream} ${byte}`))).toEqual(
      written.slice(cursor),
    );

    const all = readInVisits(log, 0, sizes);
    const text = (wanted) => all.map((entry) => (entry.stream === wanted ? entry.text() : '')).join('');
    expect([text('stdout'), text('stderr')]).toEqual([stdout.toString(), stderr.toString()]);
  });
  fc.assert(property, { seed: 20_261_218, numRuns: 500 });
});

test('a large log moves to disk, and tells a late reader what it has dropped', () => {
  const { log, folder } = newLog({ capacity: 12 * MiB });
  for (let index = 0; index < 256; index++) expect(log.write('stdout', Buffer.alloc(64 * KiB, index))).toBe(true);
  expect(readdirSync(folder)).not.toEqual([]);
  const [gap, ...kept] = readInVisits(log, 1, [MiB]);
  expect(gap).toEqual({ kind: 'gap', bytes: 4 * MiB - 1, end: 4 * MiB });
  expect(kept.map(({ bytes }) => bytes.at(-1))).toEqual(Array.from({ length: 192 }, (_, index) => 64 + index));

  rmSync(join(folder, readdirSync(folder)[0]));
  expect(readInVisits(log, 4 * MiB, [MiB]).filter(({ kind }) => kind === 'gap')).toMatchObject([{ bytes: 512 * KiB }]);
  log.discard();
  expect(readdirSync(folder)).toEqual([]);
});

test('a reader that has left holds the producer back, but not for ever', async () => {
  const { log } = newLog({ capacity: MiB, patienceMs: 50 });
  const reader = log.follow(0);
  while (log.write('stdout', CHUNK));
  expect(log.start).toBe(0);
  reader.leave();
  await new Promise((resolve) => log.onRoom(resolve));
  expect(log.start).toBeGreaterThan(0);
});

test.each([
  ['with a disk', { capacity: 2 * MiB }],
  ['without a disk', { folder: '/dev/full' }],
])('a slow reader that polls loses nothing, %s', (_, options) => {
  const { log } = newLog(options);
  let cursor = 0;
  let paused = false;
  while (cursor < 100 * MiB) {
    const reader = log.follow(cursor);
    while (!paused) {
      paused = !log.write('stdout', CHUNK);
      if (paused) log.onRoom(() => (paused = false));
    }
    const entries = reader.read(MiB);
    reader.leave();
    expect(new Set(entries.map(({ kind }) => kind))).toEqual(new Set(['output']));
    cursor = entries.at(-1).end;
    expect(log.storedBytes).toBeLessThan(50 * MiB);
  }
});
