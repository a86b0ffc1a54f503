import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { IMAGE_ENV } from '../../../local/launcher/environment.ts';
import lock from '../../../package-lock.json' with { type: 'json' };
import { SANDBOX_USER } from '../../../protocol/task.ts';

const built = (name: string) => join(import.meta.dirname, '../../../dist/sandbox', name);

test('the install script can run, and agrees with the package and the protocol', () => {
  const script = readFileSync(built('install.sh'), 'utf8');
  execFileSync('bash', ['-n', built('install.sh')]);
  expect(statSync(built('install.sh')).mode & 0o100).toBeTruthy();
  expect(script).toContain(`@lydell/node-pty@${lock.packages['node_modules/@lydell/node-pty'].version}\n`);
  expect(script).toContain(
    `USER_NAME=${SANDBOX_USER.name} USER_ID=${SANDBOX_USER.uid} USER_HOME=${SANDBOX_USER.home}\n`,
  );
});

test('the image and one machine give commands the same variables', () => {
  const { PATH: _path, HOME: _home, ...shared } = IMAGE_ENV;
  const dockerfile = readFileSync(built('Dockerfile'), 'utf8');
  for (const [name, value] of Object.entries(shared)) expect(dockerfile).toContain(`${name}=${value}`);
});
