import { test } from 'vitest';
import { attend } from './attend.ts';
import { startWorld } from './support.ts';

const world = await startWorld();

test(
  'a meeting on Google Meet gives the exact transcript, events and document (serverless)',
  { timeout: 240_000 },
  () => attend(world, 'meet', 'serverless'),
);
