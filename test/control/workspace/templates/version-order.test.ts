import fc from 'fast-check';
import semver from 'semver';
import { expect, test } from 'vitest';
import {
  labelOf,
  orderKey,
  rangeOf,
  semverOf,
  versionId,
} from '../../../../control/workspace/templates/version-order.ts';

const number = fc.oneof(
  fc.nat(2),
  fc.nat(120),
  fc.maxSafeNat().map((value) => Math.floor(value / 2)),
);
const word = fc.oneof(number.map(String), fc.stringMatching(/^[0-2]?[-aAbz][-01aZ]{0,2}$/), fc.constant('beta'));
const core = fc.oneof(fc.constant([1, 0, 0]), fc.tuple(number, number, number));
const version = fc
  .tuple(core, fc.array(word, { maxLength: 3 }), fc.constantFrom('', '+build.5'))
  .map(([numbers, words, build]) => `${numbers.join('.')}${words.length > 0 ? `-${words.join('.')}` : ''}${build}`);

const keyOf = (id, createdAt = 0) => orderKey({ id, semver: semverOf(id), createdAt });

test("keys sort as semver's own comparison does", () => {
  const agree = fc.property(version, version, fc.nat(), (one, other, createdAt) => {
    const order = semver.compare(one, other);
    fc.pre(order !== 0);
    expect(Buffer.compare(Buffer.from(keyOf(one, createdAt)), Buffer.from(keyOf(other)))).toBe(order);
  });
  fc.assert(agree, { seed: 20_260_101, numRuns: 20_000 });
});

test('other versions sort below every semantic one, by age', () => {
  const keys = [keyOf('zzz', 9), keyOf('aaa', 10), keyOf('1.10', Date.now()), keyOf('0.0.0-0')];
  expect(keys.toSorted()).toEqual(keys);
});

test('the longest version fits a sort key', () => {
  expect(keyOf(`1.0.0-${Array(125).fill('1').join('.')}`).length).toBeLessThanOrEqual(1024);
});

test.for(['1234567', '12345678901234567890', '1e34567', 'a1b2c3d4e5f6a1b2c3d4e5f6a1b2c3d4e5f6a1b2'])(
  'the hash %s is neither a semantic version nor a range',
  (hash) => {
    expect([versionId(hash), semverOf(hash), rangeOf(hash)]).toEqual([hash, null, undefined]);
    expect(labelOf(hash, null)).toBe(hash.slice(0, 8));
  },
);
