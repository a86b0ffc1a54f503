import { randomUUID } from 'node:crypto';
import { commandRoutes } from '../../../protocol/commands.ts';
import { controlRoutes } from '../../../protocol/daemon-control.ts';
import { parseJson, validate } from '../../../protocol/validation.ts';
import { startCommand } from '../commands/registry.ts';
import { sandboxEnv } from '../system/environment.ts';

const ASSIGNMENT = {
  owner: '',
  config: { revision: 0, env: {}, persist: false, saveIntervalMs: 0 },
  grant: { url: '', fields: { key: '' }, prefix: '' },
  sessions: { revision: 0, records: [] },
};

let warmedUp = false;

/** Code is many times slower on its first run. A task that waits in the pool has the time to get that over with. */
export function warmUp(): void {
  // BASH_ENV names a script of the user's, which must run only when a command of theirs does.
  if (warmedUp || sandboxEnv().BASH_ENV) return;
  warmedUp = true;
  validate(controlRoutes.assign.body, ASSIGNMENT, 'the warm-up');
  const request = validate(commandRoutes.exec.body, parseJson(Buffer.from('{"command":":"}')), 'the warm-up');
  startCommand(randomUUID(), { ...request, cwd: '/' }, true);
}
