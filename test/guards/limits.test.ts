import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { heavyCases } from './limits/heavy-cases.ts';
import { lightCases } from './limits/light-cases.ts';

/** The limits that another test tries on both sides, with its file and title. */
const TRIED_ELSEWHERE = {
  meetingSegmentLength: ['control/ai/meetings/segmenter.test.ts', 'a segment never passes its limit'],
  screenPixels: [
    'containers/sandbox/desktop/screen.full.test.ts',
    'of the largest screen arrive whole, though larger than any one reply',
  ],
  socketMessageBytes: [
    'guards/fuzz/messages.test.ts',
    'a chat message is cut only past the limit, into parts that fit',
  ],
};

test('each limit has a case in test/guards/limits/, or a test elsewhere', () => {
  const tried = [lightCases, heavyCases, TRIED_ELSEWHERE].flatMap(Object.keys);
  expect(tried.sort()).toEqual(Object.keys(LIMITS).sort());
});

test.for(Object.entries(TRIED_ELSEWHERE))('the test of %s exists', ([name, [file, title]]) => {
  const source = readFileSync(new URL(`../${file}`, import.meta.url), 'utf8');
  expect(source).toContain(`test('${title}'`);
  expect(source).toContain(`LIMITS.${name}`);
});
