import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { LIMITS, MiB } from '../../protocol/limits.ts';
import { parseSSEStream } from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { sha256 } from './support.ts';

describeDoors(
  'large loads',
  (server) => {
    test('a file of 100 MiB comes back the same', async () => {
      const sandbox = server.sandbox();
      const bytes = randomBytes(100 * MiB);
      const heard = [];
      const written = await sandbox.writeFile('/tmp/blob', new Blob([bytes]).stream(), {
        onProgress: (progress) => heard.push(progress.bytes),
      });
      expect(written).toMatchObject({ success: true, path: '/tmp/blob', bytesWritten: bytes.length });
      expect(heard.at(-1)).toBe(bytes.length);
      const { content } = await sandbox.readFile('/tmp/blob', { encoding: 'none' });
      expect(sha256(await buffer(content))).toBe(sha256(bytes));
    });

    test("a process's log marks output that is no longer kept", async () => {
      const sandbox = server.sandbox();
      const total = LIMITS.logBytes + 20_000_000;
      const process = await sandbox.startProcess(`head -c ${total} /dev/zero | tr '\\0' x`);
      await process.waitForExit();
      const { gapBytes } = await sandbox.getProcessLogs(process.id, { stream: 'stderr' });
      expect(gapBytes).toBeGreaterThan(0);
      expect(gapBytes).toBeLessThan(total);
      for await (const event of parseSSEStream(await sandbox.streamProcessLogs(process.id))) {
        expect(event).toMatchObject({ type: 'gap', bytes: gapBytes });
        break;
      }
    });
  },
  RARE_SWEEPS,
);
