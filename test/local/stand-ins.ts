import { afterAll, beforeAll } from 'vitest';
import { type StandIns, startStandIns } from '../../local/stand-ins.ts';
import { temporaryFolder } from '../support/folders.ts';

/** A real SDK client that makes no retry. */
export function clientOf<Client>(Constructor: new (config) => Client, standIns: StandIns, config = {}, role = 'api') {
  return new Constructor({ ...standIns.aws.clientConfig(role), maxAttempts: 1, ...config });
}

/** The stand-ins for one file of tests. The object is filled before they run. */
export function useStandIns(): StandIns {
  const standIns = {} as StandIns;
  beforeAll(async () => {
    Object.assign(standIns, await startStandIns({ dataDir: temporaryFolder() }));
  });
  afterAll(() => standIns.close());
  return standIns;
}
