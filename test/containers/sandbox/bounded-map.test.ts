import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BoundedMap } from '../../../containers/sandbox/system/bounded-map.ts';

test('a bounded map forgets the oldest writes beyond either bound, and never the newest', () => {
  const keys = [...'abcdef'];
  const step = fc.tuple(
    fc.constantFrom('set', 'set', 'delete'),
    fc.constantFrom(...keys),
    fc.integer({ min: 1, max: 14 }),
  );
  const property = fc.property(fc.array(step, { size: 'medium' }), (steps) => {
    const evicted = [];
    const map = new BoundedMap({ entries: 3, weight: 12, onEvict: (entry) => evicted.push(entry) });
    let kept = [];
    for (const [action, key, weight] of steps) {
      kept = kept.filter((entry) => entry.key !== key);
      if (action === 'set') kept.push({ key, weight });
      map[action](key, { key, weight }, weight);
      const due = [];
      while (kept.length > 3 || (kept.length > 1 && kept.reduce((sum, entry) => sum + entry.weight, 0) > 12))
        due.push(kept.shift());
      expect(evicted.splice(0)).toEqual(due);
      expect(keys.map((each) => map.get(each))).toEqual(keys.map((each) => kept.find((entry) => entry.key === each)));
    }
  });
  fc.assert(property, { seed: 1 });
});
