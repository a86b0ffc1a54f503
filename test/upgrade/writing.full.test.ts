import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'vitest';
import { temporaryFolder } from '../support/folders.ts';
import { startServer } from '../support/servers.ts';
import { CONTENTS, FIXTURES, open } from './fixtures.ts';

test.each(Object.keys(CONTENTS))('what %s holds opens again when this version writes it', async (name) => {
  const { fill, check, writerOptions } = CONTENTS[name];
  const dataDir = temporaryFolder();
  const writer = await startServer({ ...writerOptions, dataDir });
  await fill(writer).finally(writer.close);
  if (process.env.WRITE_FIXTURE === name) {
    const options = ['--owner=0', '--group=0', '--numeric-owner', '--exclude=LOG*', '-C', dataDir];
    execFileSync('tar', ['-czf', join(FIXTURES, name), ...options, 'bucket', 'secrets', 'table']);
  }
  await check(await open(dataDir));
});
