import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../protocol/limits.ts';
import { startServer } from '../support/servers.ts';

const server = await startServer({ door: 'serverless' });
afterAll(() => server.close());

test.for(['cut', 'fail', 'throttle'] as const)(
  'a large file goes in and out though S3 meets each first try with: %s',
  async (fault) => {
    const struck = new Set();
    onTestFinished(
      server.deployment.aws.intercept(({ presigned, operation }) => {
        // The client puts, the daemon gets, and then the daemon puts.
        if (!presigned || !['GetObject', 'PutObject'].includes(operation)) return;
        const step = operation === 'PutObject' && !struck.has('GetObject') ? 'the first PutObject' : operation;
        if (struck.has(step)) return;
        struck.add(step);
        return fault;
      }),
    );
    const sandbox = server.sandbox({ persist: false });
    const bytes = randomBytes(8 * MiB);
    await sandbox.writeFile('large', bytes);
    const { content } = await sandbox.readFile('large', { encoding: 'none' });
    expect(bytes.equals(await buffer(content))).toBe(true);
    expect(struck.size).toBe(3);
  },
);
