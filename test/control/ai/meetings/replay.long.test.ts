import { test } from 'vitest';
import { MINUTES } from '../../../../bench/meetings/long-meeting.ts';
import { replay } from './replay.ts';
import { startWorld } from './support.ts';

const world = await startWorld();

test('three hours lose and repeat no segment, across an outage and killed jobs', { timeout: 900_000 }, () =>
  replay(world, MINUTES),
);
