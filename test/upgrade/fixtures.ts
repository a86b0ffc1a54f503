import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { startServer } from '../support/servers.ts';
import * as core from './format-1.ts';
import * as talk from './format-1-talk.ts';

// Each fixture was written by the release that brought in its format, and is never written again. To add one, list it
// in CONTENTS and run: WRITE_FIXTURE=format-2.tar.gz npx vitest run test/upgrade
export const FIXTURES = join(import.meta.dirname, '../fixtures/data-folders');

export async function open(dataDir) {
  const server = await startServer({ dataDir, offline: true });
  onTestFinished(() => server.deployment.kill());
  return server;
}

export const CONTENTS = { 'format-1.tar.gz': core, 'format-1-talk.tar.gz': talk };
