import { existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { saveArtifacts } from '../../cli/runs/artifacts.ts';
import { describeDoor } from '../support/servers.ts';
import { scratch, terminal } from './support.ts';

describeDoor('serverless', 'the commands for pipelines and templates', (server) => {
  const withFiles = (files) => terminal(server, scratch(files));

  test("a folder is sent without what git ignores, and the exit code is the failed step's", async () => {
    const { run, bash, ok, cwd } = withFiles({
      'pipeline.yaml':
        'source: app\nartifacts: seen\nsteps:\n- ls -A | tee /tmp/seen; mv /tmp/seen .\n- {name: end, run: exit $CODE}\n- echo never',
      'app/.gitignore': 'secret',
      'app/secret': '',
      'app/main': '',
    });
    await bash('git init -q app');
    const { code, stdout, stderr } = await run('pipeline', 'run', '-e', 'CODE=7', '--id', 'mine');
    expect([code, stdout]).toEqual([7, '.gitignore\nmain\n']);
    expect(stderr).toContain('[2/3] end: failed with code 7');
    expect(existsSync(join(cwd, 'artifacts/seen'))).toBe(true);

    expect(await ok('runs', 'logs', 'mine', '1')).toBe(stdout);
    expect(await ok('runs', 'show', 'mine', '--artifacts', 'again')).toMatch(
      /Step 3 +echo never: skipped\nArtifact +seen/,
    );
    expect(readdirSync(join(cwd, 'again'))).toEqual(['seen']);
    expect(await run('pipeline', 'run', 'absent.yaml')).toMatchObject({
      code: 125,
      stderr: expect.stringContaining('absent.yaml'),
    });
  });

  test('Ctrl-C cancels the run, but it outlives a client that is killed', async () => {
    const { start, json } = withFiles({ 'pipeline.yaml': 'steps:\n- echo begun; sleep $PAUSE\n- echo done' });
    async function end(signal, pause) {
      const { child, printed, result } = start('pipeline', 'run', '--id', signal, '-e', `PAUSE=${pause}`);
      await printed(/begun/);
      child.kill(signal);
      return [(await result).code, (await server.client.runs.wait(signal)).status];
    }
    expect(await end('SIGINT', 600)).toEqual([130, 'cancelled']);
    expect(await end('SIGKILL', 2)).toEqual([null, 'passed']);

    const { id } = await json('pipeline', 'run', '--detach', '-e', 'PAUSE=600');
    expect((await json('runs', 'cancel', id)).status).toBe('cancelled');
  });

  test('versions are built, compared and managed', async () => {
    const { ok, json } = withFiles({
      'template.yaml': 'name: web\nversion: 1.10\nsource: app\nsteps: [test -e main]',
      'app/main': '',
      'result.json': Buffer.from('\uFEFF{"passed": true, "score": 0.75}\r\n', 'utf16le'),
    });
    expect(await json('template', 'build')).toMatchObject({ id: '1.10', semver: null });
    await ok('runs', 'submit', 'web@abcdef0123', 'result.json', '--duration', '90s');
    expect(await ok('template', 'backfill', 'web')).toMatch(/abcdef0123 +1.0.0-beta.1/);
    expect(await ok('runs', 'summary', 'web')).toMatch(/score\n1.0.0-beta.1 +1 +100% +1m 30s +0.75\n$/);
    expect(await json('runs', 'ls', 'web@abcdef0123', '--status', 'passed')).toHaveLength(1);

    await ok('template', 'build', '--version', 'v2.0.0', '--current');
    expect(await ok('template', 'current', 'web')).toBe('2.0.0\n');
    await ok('template', 'current', 'web@1.10');
    await ok('template', 'hide', 'web@2.0.0');
    await ok('template', 'edit', 'web@1.10', '--notes', 'Good');
    expect(await ok('template', 'versions', 'web')).toMatch(
      /NOTES\n1.0.0-beta.1 .*unpublished.*\n1.10 .*current.*Good\n$/,
    );
    expect(await ok('template', 'ls')).toMatch(/web +1.10/);
  });
});

test.for(['../outside', '/outside', 'a/../../outside', 'link/file'])(
  'the artifact %s is not written outside',
  async (path) => {
    const root = scratch();
    for (const name of ['artifacts', 'elsewhere']) mkdirSync(join(root, name));
    symlinkSync('../elsewhere', join(root, 'artifacts/link'));
    const runs = { artifacts: async () => [{ path, bytes: 1 }], download: async () => Buffer.from('x') };
    const saving = saveArtifacts({ client: { runs }, status: { progress() {} } }, 'run', join(root, 'artifacts'));
    await expect(saving).rejects.toThrow('Nothing was copied');
    expect([readdirSync(root), readdirSync(join(root, 'elsewhere'))]).toEqual([['artifacts', 'elsewhere'], []]);
  },
);
