import { beforeAll, expect, test } from 'vitest';
import { parseSSEStream, type Sandbox } from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { eventsOf, failureOf } from './support.ts';

describeDoors(
  'watching',
  (server) => {
    let sandbox: Sandbox;
    beforeAll(() => {
      sandbox = server.sandbox();
    });

    /** The changes that the commands are seen to make in a new folder, up to the one to `last.ts`. */
    async function changes(dir: string, options: object, ...commands: string[]) {
      await sandbox.mkdir(`${dir}/src`, { recursive: true });
      const stream = await sandbox.watch(dir, options);
      for (const command of [...commands, 'touch last.ts']) await sandbox.exec(`${command}; sleep 0.3`, { cwd: dir });
      const seen = [];
      for await (const { type, eventType, path } of parseSSEStream(stream)) {
        if (path.endsWith('last.ts')) break;
        seen.push(`${eventType ?? type} ${path.replace(`/workspace/${dir}`, '.')}`);
      }
      return seen;
    }

    test('reports changes at any depth, but not in node_modules', async () => {
      const seen = await changes(
        'all',
        {},
        'mkdir -p new/deep node_modules; touch node_modules/x new/deep/a',
        'rm new/deep/a',
      );
      expect(seen[0]).toBe('watching .');
      expect(seen).toEqual(expect.arrayContaining(['create ./new', 'create ./new/deep/a', 'delete ./new/deep/a']));
      expect(seen.join()).not.toContain('node_modules');
    });

    test('reports only what is included', async () => {
      const seen = await changes('some', { include: ['*.ts'] }, 'touch src/a.ts src/b.js');
      expect(seen).toContain('create ./src/a.ts');
      expect(seen.join()).not.toContain('b.js');
    });

    test('ends on an abort, and refuses a missing folder', async () => {
      const controller = new AbortController();
      const reading = failureOf(eventsOf(await sandbox.watch('/tmp', { signal: controller.signal })));
      controller.abort();
      expect((await reading).name).toBe('AbortError');
      expect((await failureOf(sandbox.watch('/no/where'))).code).toBe('FILE_NOT_FOUND');
    });

    test('tells whether anything changed since a check', async () => {
      await sandbox.mkdir('checked');
      const { version: since } = await sandbox.checkChanges('checked');
      expect((await sandbox.checkChanges('checked', { since })).status).toBe('unchanged');
      await sandbox.writeFile('checked/a', '');
      expect((await sandbox.checkChanges('checked', { since })).status).toBe('changed');
    });
  },
  RARE_SWEEPS,
);
