import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../support/folders.ts';

const NOBODY = 65_534;

test('an ordinary user is given the command that installs just what is missing', () => {
  // Outside the checkout, which that user may be unable to read.
  const cwd = temporaryFolder();
  cpSync('scripts/install.mjs', join(cwd, 'install.mjs'));
  writeFileSync(join(cwd, 'list'), '\uFEFF# A comment\r\nbash\r\nnot-installed # and another\r\n');
  for (const path of ['.', 'install.mjs', 'list']) chmodSync(join(cwd, path), 0o755);

  const program = `const { installDebianPackages } = await import('./install.mjs');
    if (process.getuid() === 0) process.setuid(${NOBODY});
    installDebianPackages(['list']);`;
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd,
    encoding: 'utf8',
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  expect(stderr).toContain('sudo apt-get install -y --no-install-recommends not-installed\n');
});
