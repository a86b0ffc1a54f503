import { test } from 'vitest';
import { replay } from './replay.ts';
import { startWorld } from './support.ts';

const world = await startWorld();

test('twelve minutes lose and repeat no segment, across an outage and killed jobs', { timeout: 300_000 }, () =>
  replay(world, 12),
);
