import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import type { Sandbox } from '../../../../sdk/index.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { MAKE_PROJECT } from './project.ts';
import { describeFolder, makeFiles, pathsIn, run } from './support.ts';

const empty = (paths: string) => Object.fromEntries(paths.split(' ').map((path) => [path, '']));

describe('backup options', () => {
  const server = useServer(RARE_SWEEPS, 'serverless');
  let sandbox: Sandbox;
  beforeAll(() => {
    sandbox = server.sandbox();
  });

  async function backedUp(options: object) {
    await sandbox.restoreBackup({ ...(await sandbox.createBackup(options)), dir: '/tmp/copy' });
    return (await pathsIn(sandbox, '/tmp/copy')).join(' ');
  }

  test.each(['gitignore', 'useGitignore'])('%s follows nested files outside a repository', async (option) => {
    const dir = '/workspace/plain';
    await makeFiles(sandbox, dir, {
      '.gitignore': String.raw`\xef\xbb\xbf*.log\r\n# note\r\nbuild/\r\n/top\r\n`,
      '[a]/.gitignore': String.raw`!keep.log\n!build/\n/own\n*.tmp`,
      'wide/.gitignore': String.raw`\xff\xfex\x00\r\x00\n\x00`,
      ...empty('a.log A.LOG b.tmp top build/x wide/x wide/build'),
      ...empty('[a]/keep.log [a]/b.log [a]/top [a]/own [a]/build/own [a]/build/c.tmp'),
    });
    expect(await backedUp({ dir, [option]: true })).toBe(
      '.gitignore A.LOG [a] [a]/.gitignore [a]/build [a]/build/own [a]/keep.log [a]/top b.tmp wide wide/.gitignore wide/build',
    );
    expect(await backedUp({ dir })).toContain('a.log');
  });

  test('gitignore keeps tracked files and the repository, from above it, at it and inside it', async () => {
    const dir = '/workspace/repos/app';
    await makeFiles(sandbox, dir, {
      '.gitignore': String.raw`dist\nHEAD\n*.log`,
      ...empty('dist/tracked dist/built src/new src/a.log src/local'),
    });
    await run(sandbox, 'git init -q && git add -f dist/tracked && echo local >> .git/info/exclude', dir);
    expect(await backedUp({ dir, gitignore: true })).toBe('.gitignore dist dist/tracked src src/new');
    expect(await run(sandbox, 'git ls-files', '/tmp/copy')).toBe('dist/tracked\n');
    expect(await backedUp({ dir: `${dir}/src`, gitignore: true })).toBe('new');
    expect(await backedUp({ dir: '/workspace/repos', gitignore: true })).toBe(
      'app app/.gitignore app/dist app/dist/tracked app/src app/src/new',
    );
  });

  test('excludes are globs relative to dir', async () => {
    const dir = '/workspace/globs';
    await makeFiles(sandbox, dir, empty('.a.log cache/x out/x lib/cache lib/out/x lib/b.log lib/x/y/z.map z.map'));
    expect(await backedUp({ dir, excludes: ['*.log', 'cache/', './out', 'lib/**/*.map'] })).toBe(
      'lib lib/cache lib/out lib/out/x lib/x lib/x/y z.map',
    );
  });

  test('a filter that matches nothing changes nothing', async () => {
    await run(sandbox, `mkdir project; cd project; ${MAKE_PROJECT}`);
    await backedUp({ dir: '/workspace/project/', gitignore: true, excludes: ['none'] });
    expect(await describeFolder(sandbox, '/tmp/copy')).toBe(await describeFolder(sandbox, '/workspace/project'));
  });

  test('a backup is listed with its name and ttl, downloads as a .tar.zst, and is deleted whole', async () => {
    const own = server.sandbox();
    await makeFiles(own, '/workspace', { note: 'hello' });
    const name = '🙂'.repeat(256);
    const named = await own.createBackup({ dir: '/workspace', name, ttl: 600 });
    const plain = await own.createBackup({ dir: '/workspace' });
    const lifetime = ({ createdAt, expiresAt }) =>
      Math.floor((Date.parse(expiresAt) - Date.parse(createdAt)) / 600_000);
    expect([named.name, lifetime(named), lifetime(plain)]).toEqual([name, 1, 3 * 144]);
    await own.destroy();

    const { backups } = server.client;
    const listed = async () => (await backups.list({ sandboxId: named.sandboxId })).backups;
    expect(await listed()).toHaveLength(2);
    expect(await backups.get(named.id)).toEqual(named);
    const input = Buffer.from(await new Response(await backups.download(named)).arrayBuffer());
    expect(input).toHaveLength(named.bytes);
    expect(execFileSync('tar', ['--zstd', '-xO', './note'], { input }).toString()).toBe('hello');

    await backups.delete(named);
    expect(await listed()).toEqual([plain]);
    expect(server.deployment.objects.list('backups/1d/')).toEqual([]);
    await expect(sandbox.restoreBackup(named)).rejects.toMatchObject({ code: 'BACKUP_NOT_FOUND' });
  });
});
