import { test } from 'vitest';
import { attend } from './attend.ts';
import { startWorld } from './support.ts';

const world = await startWorld();

test('a meeting on Teams gives the exact transcript, events and document (gateway)', { timeout: 240_000 }, () =>
  attend(world, 'teams', 'gateway'),
);
