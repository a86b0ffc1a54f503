import { expect, test } from 'vitest';
import { formatAge, formatDuration, terse } from '../../protocol/durations.ts';

test.each([
  [-5, '0 ms', '0ms'],
  [400, '400 ms', '400ms'],
  [999.6, '1 s', '1s'],
  [1540, '1.5 s', '1.5s'],
  [12_400, '12 s', '12s'],
  [59_600, '1 min', '1m'],
  [200_000, '3 min 20 s', '3m 20s'],
  [3_605_000, '1 h', '1h'],
  [93_700_000, '1 d 2 h', '1d 2h'],
])('%d ms is %s, or %s', (ms, ...texts) => {
  expect([formatDuration(ms), formatDuration(ms, terse)]).toEqual(texts);
});

test.each([
  [-400, '0 s ago', '0s ago'],
  [290_000, '5 min ago', '5m ago'],
  [-260_000_000, 'in 3 d', 'in 3d'],
])('an age of %d ms is %s, or %s', (ms, ...texts) => {
  expect([formatAge(ms), formatAge(ms, terse)]).toEqual(texts);
});
