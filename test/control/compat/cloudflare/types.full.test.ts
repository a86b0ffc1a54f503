import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the sandbox object has the methods of @cloudflare/sandbox, but for those that are listed', () => {
  const args = [
    'node_modules/typescript/bin/tsc',
    '--project',
    'test/control/compat/cloudflare/types',
    '--noErrorTruncation',
  ];
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
