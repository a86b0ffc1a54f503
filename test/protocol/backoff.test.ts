import { expect, onTestFinished, test, vi } from 'vitest';
import { backoffMs } from '../../protocol/backoff.ts';

test.each([
  [{ firstMs: 100 }, [100, 200, 400, 800]],
  [{ firstMs: 100, longestMs: 300 }, [100, 200, 300, 300]],
  [{ firstMs: 8, growth: 1.5 }, [8, 12, 18, 27]],
])('the delays of %o are %o', (schedule, delays) => {
  expect(delays.map((_, waits) => backoffMs(waits, schedule))).toEqual(delays);
});

test('jitter shortens even the longest delay, by at most its share', () => {
  const random = vi.spyOn(Math, 'random').mockReturnValueOnce(0).mockReturnValueOnce(1);
  onTestFinished(() => random.mockRestore());
  const delay = () => backoffMs(5000, { firstMs: 50, longestMs: 4000, jitter: 0.25 });
  expect([delay(), delay()]).toEqual([4000, 3000]);
});
