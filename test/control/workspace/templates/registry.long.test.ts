import { test } from 'vitest';
import { expectVersionsInOrder } from './many-versions.ts';

test('5,000 versions list in order across pages', { timeout: 400_000 }, () => expectVersionsInOrder(5000));
