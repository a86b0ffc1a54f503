import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Roster } from '../../../../containers/sandbox/meetings/roster.ts';
import { Segmenter } from '../../../../containers/sandbox/meetings/segmenter.ts';
import { readOutput } from '../../../../control/ai/meetings/bot-output.ts';
import { LIMITS } from '../../../../protocol/limits.ts';
import { botReport } from '../../../../protocol/meeting-bot.ts';

/** A frame is its turns, each as `id|speaker|text`. A number is a silence, in ms. */
function segmentsOf(frames: (string[] | number)[]) {
  const segments = [];
  const segmenter = new Segmenter((report) => segments.push(botReport.parse(report).segment));
  let now = 0;
  for (const frame of frames) {
    now += typeof frame === 'number' ? frame : 100;
    if (typeof frame === 'number') continue;
    const turns = frame.map((turn) => turn.split('|')).map(([id, speaker, text]) => ({ id, speaker, text }));
    segmenter.see(turns, now);
  }
  segmenter.finish();
  return segments.map(({ speaker, text }) => `${speaker}: ${text}`);
}

const words = (from: number, to: number) => Array.from({ length: to - from }, (_, at) => `w${from + at}`).join(' ');

test.for([
  ['a revision replaces the text', [['1|A|I scream'], ['1|A|Ice cream.']], ['A: Ice cream.']],
  [
    'a late correction is not said again',
    [['1|A|see you Monday'], 4000, ['1|A|See you Tuesday.']],
    ['A: see you Monday'],
  ],
  [
    'a turn goes on after a word is split',
    [['1|A|the roadmap is done'], 4000, ['1|A|The road map is done. $5 more']],
    ['A: the roadmap is done', 'A: $5 more'],
  ],
  ['a turn goes on with the same words', [['1|A|no no'], 4000, ['1|A|No, no. No, no.']], ['A: no no', 'A: No, no.']],
  ['a turn goes on without spaces', [['1|A|我们下周'], 4000, ['1|A|我们下周，发布。']], ['A: 我们下周', 'A: 发布。']],
  [
    "a turn's start scrolls away",
    [[`1|A|${words(0, 40)}`], 4000, [`1|A|${words(20, 43)}`]],
    [`A: ${words(0, 40)}`, 'A: w40 w41 w42'],
  ],
  [
    'its open start scrolls away',
    [[`1|A|${words(0, 40)}`], [`1|A|${words(20, 43)}`]],
    [`A: ${words(0, 20)}`, `A: ${words(20, 43)}`],
  ],
  ['a long turn starts afresh', [[`1|A|${words(0, 60)}`], ['1|A|Next']], [`A: ${words(0, 60)}`, 'A: Next']],
  ['an element is reused', [['1|A|Yes.'], ['1|B|Yes.']], ['A: Yes.', 'B: Yes.']],
  ['a turn is redrawn', [['1|A|One'], 4000, ['2|A|One two']], ['A: One', 'A: two']],
  [
    'a turn is there twice for a moment',
    [['1|A|One two'], ['1|A|One two', '2|A|One two'], ['2|A|One two three']],
    ['A: One two three'],
  ],
  [
    'the same is said again as it scrolls away',
    [
      ['1|A|Yes.', '2|B|Sure?'],
      ['2|B|Sure?', '3|A|Yes.'],
    ],
    ['A: Yes.', 'B: Sure?', 'A: Yes.'],
  ],
  [
    'the same is said twice running',
    [['1|A|Yes.'], 4000, ['1|A|Yes.', '2|A|Yes.'], 4000, ['2|A|Yes.']],
    ['A: Yes.', 'A: Yes.'],
  ],
  ['the captions blink', [['1|A|One two'], [], ['1|A|One two three']], ['A: One two', 'A: three']],
  [
    'two people speak at once',
    [['1|A|a', '2|B|b'], 2000, ['1|A|a c', '2|B|b'], 2000, ['1|A|a c d', '2|B|b']],
    ['A: a c d', 'B: b'],
  ],
  ['the name comes late, or never', [['1||Hi'], ['1|A|Hi', '2||Ho']], ['A: Hi', 'Unknown speaker: Ho']],
])('when %s', ([, frames, expected]) => expect(segmentsOf(frames)).toEqual(expected));

test('every word of a speech is given once, wherever it pauses and however long it is', () => {
  const steps = fc.array(fc.record({ more: fc.integer({ min: 1, max: 90 }), pause: fc.boolean() }), { minLength: 1 });
  const property = fc.property(steps, (speech) => {
    let said = 0;
    const frames = speech.flatMap(({ more, pause }) => {
      said += more;
      return [[`1|A|${words(0, said - 1)} misheard`.trim()], [`1|A|${words(0, said)}`], pause ? 4000 : 0];
    });
    expect(segmentsOf(frames).join(' ').replaceAll('A: ', '')).toBe(words(0, said));
  });
  fc.assert(property, { seed: 1 });
});

test('a segment never passes its limit', () => {
  const limit = LIMITS.meetingSegmentLength;
  for (const length of [limit, 20 * limit]) {
    const text = '😀'.repeat(length / 2);
    const segments = segmentsOf([[`1|A|${text}`]]).map((segment) => segment.replace('A: ', ''));
    expect(segments.join('')).toBe(text);
    expect(Math.max(...segments.map((segment) => segment.length))).toBeLessThanOrEqual(limit);
  }
});

test('a closed roster is no departure', () => {
  const reports = [];
  const roster = new Roster('Bot', ({ type, name }) => reports.push(`${name} ${type}`));
  for (const names of [['Bot (Guest)', 'Al', 'Al'], [], ['Al', 'Bot']]) roster.see(names, 0);
  expect(reports).toEqual(['Al joined', 'Al joined', 'Al left']);
});

test("the bot's lines are each read once, wherever its output is cut", () => {
  const texts = Array.from({ length: 60 }, (_, at) => `${at} ${'é'.repeat(at * 30)}`);
  const lines = texts.map(
    (text) => `${JSON.stringify({ type: 'segment', segment: { speaker: 'A', text, timestamp: '' } })}\n`,
  );
  const output = Buffer.from(lines.join(''));
  const property = fc.property(fc.integer({ min: 500, max: 200_000 }), (step) => {
    const read = [];
    for (let cursor = 0, end = step; cursor < output.length; end += step) {
      const reading = readOutput([{ type: 'stdout', data: output.subarray(cursor, end).toString('base64') }], {
        cursor,
      });
      expect(reading.verdict).toBeUndefined();
      read.push(...reading.news.map(({ payload }) => payload.text));
      ({ cursor } = reading);
    }
    expect(read).toEqual(texts);
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test.for(['{"type":"segment"}\n', 'x'.repeat(70_000)])('other output ends the meeting (%#)', (text) => {
  const { verdict } = readOutput([{ type: 'stdout', data: btoa(text) }], { cursor: 1 });
  expect(verdict).toMatchObject({ status: 'error', reason: 'bot_failed' });
});
