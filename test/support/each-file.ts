// Runs before each test file. A worker goes on to another file, which must find the process as this one did.
import { afterAll, vi } from 'vitest';
import { removeTemporaryFolders } from './folders.ts';

const env = { ...process.env };

// The first hook to be added is the last to run, so the file's own have stopped its servers by now.
afterAll(async () => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
  vi.unstubAllEnvs();
  for (const name of Object.keys(process.env)) if (!(name in env)) delete process.env[name];
  Object.assign(process.env, env);
  await removeTemporaryFolders();
});
