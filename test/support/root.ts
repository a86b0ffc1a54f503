import { test } from 'vitest';

export const IS_ROOT = process.getuid() === 0;

/** A test that only root can run. For anyone else it shows as skipped. */
export const testAsRoot = test.skipIf(!IS_ROOT);
