import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { temporaryFolder } from '../support/folders.ts';
import { CONTENTS, FIXTURES, open } from './fixtures.ts';
import * as core from './format-1.ts';

test.each(Object.keys(CONTENTS))('the data folder in %s opens whole', async (name) => {
  const dataDir = temporaryFolder();
  execFileSync('tar', ['-xzf', join(FIXTURES, name), '--no-same-owner', '-C', dataDir]);
  const server = await open(dataDir);
  await CONTENTS[name].check(server);
  if (CONTENTS[name] !== core) return;
  // What it holds can also be changed, and saved again.
  const sandbox = getSandbox(server.client, 'keeper');
  await sandbox.writeFile('later.txt', 'later');
  await sandbox.sleep();
  expect((await sandbox.exec('cat later.txt project/link')).stdout).toBe('later雪\n');
});
