import { execFile } from 'node:child_process';
import { expect, test } from 'vitest';

test('a short soak passes', { timeout: 660_000 }, async () => {
  const plan = ['--seed', '1', '--calls', '600', '--clients', '4', '--strikes', '12', '--minutes', '10'];
  // It starts many processes, and extra certificates would slow each start.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: '' };
  const { error, stdout } = await new Promise((resolve) =>
    execFile(process.execPath, ['--expose-gc', 'dist/soak/main.js', ...plan], { env }, (error, stdout) =>
      resolve({ error, stdout }),
    ),
  );
  expect(error, stdout).toBeNull();
  expect(stdout).toMatch(/^Checked: commands \d+, file bytes [\d,]+, output bytes [\d,]+$/m);
  expect(stdout).toMatch(/^Strikes: .*killed/m);
});
