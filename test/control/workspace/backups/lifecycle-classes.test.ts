import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  backupPrefix,
  EXPIRY_RULES,
  MAX_BACKUP_SECONDS,
  savesPrefix,
} from '../../../../control/platform/bucket/layout.ts';

const DAY = 86_400;
const rulesOver = (key: string) => EXPIRY_RULES.filter(({ prefix }) => key.startsWith(prefix));

test('no rule deletes the first part of the slowest backup before its ttl has passed', () => {
  const edges = EXPIRY_RULES.flatMap(({ days }) => [days * DAY, days * DAY - MAX_BACKUP_SECONDS]);
  const examples = edges.flatMap((edge): [number][] => [[edge - 1], [edge], [edge + 0.001]]);
  const outlasts = fc.property(fc.double({ min: 0.001, max: 400 * DAY, noNaN: true }), (ttl) =>
    rulesOver(backupPrefix('tenant', 'id', ttl)).every(({ days }) => days * DAY >= MAX_BACKUP_SECONDS + ttl),
  );
  fc.assert(outlasts, { seed: 1, examples, numRuns: 1000 });
});

test('a rule covers backups of up to a year, and none covers longer ones or saves', () => {
  const daysFor = (ttl: number) => rulesOver(backupPrefix('tenant', 'id', ttl)).map(({ days }) => days);
  expect([600, DAY, 3 * DAY, 7 * DAY, 365 * DAY, 366 * DAY].map(daysFor)).toEqual([[1], [4], [4], [8], [366], []]);
  expect(rulesOver(savesPrefix('tenant', 'instance'))).toEqual([]);
});
