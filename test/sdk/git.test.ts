import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Sandbox } from '../../sdk/index.ts';
import { RARE_SWEEPS, useServer } from '../support/servers.ts';
import { PASSWORD, startGitServer } from './git-server.ts';
import { failureOf } from './support.ts';

const remote = await startGitServer();
afterAll(() => remote.close());

const url = (area: string, password?: string) =>
  `http://${password ? `ci:${encodeURIComponent(password)}@` : ''}${remote.host}/${area}/app.git`;

describe('gitCheckout', () => {
  const server = useServer({ ...RARE_SWEEPS, allowHosts: [remote.host] });
  let sandbox: Sandbox;
  beforeAll(() => {
    sandbox = server.sandbox();
  });

  test('clones into a folder named after the repository', async () => {
    expect(await sandbox.gitCheckout(url('open'))).toMatchObject({
      success: true,
      branch: 'main',
      targetDir: '/workspace/app',
    });
    expect((await sandbox.exec('git log --format=%s', { cwd: 'app' })).stdout).toBe('two\none\n');
  });

  test.each([
    ['branch', { branch: 'next', depth: 1 }, 'three\n'],
    ['tag', { tag: 'v1' }, 'one\n'],
    ['commit', { commit: remote.first }, 'one\n'],
  ])('clones a %s', async (dir, options, log) => {
    await sandbox.gitCheckout(url('open'), dir, options);
    expect((await sandbox.exec('git log --format=%s', { cwd: dir })).stdout).toBe(log);
  });

  test('uses a password and keeps it nowhere', async () => {
    const result = await sandbox.gitCheckout(url('private', PASSWORD), { targetDir: 'private' });
    expect(result.repoUrl).toBe(url('private'));
    expect((await sandbox.readFile('private/version')).content).toBe('two');
    expect(await sandbox.exec('grep -rl s3cret private ~')).toMatchObject({ stdout: '', exitCode: 1 });
  });

  test.each([
    ['GIT_AUTH_FAILED', url('private'), {}],
    ['GIT_AUTH_FAILED', url('private', 's3cret-but-wrong'), {}],
    ['GIT_REPOSITORY_NOT_FOUND', url('private', PASSWORD).replace('app', 'none'), {}],
    ['GIT_BRANCH_NOT_FOUND', url('open'), { branch: '--upload-pack=touch /tmp/ran' }],
    ['INVALID_GIT_URL', '--upload-pack=touch /tmp/ran', {}],
  ])('fails with %s, and leaves nothing', async (code, from, options) => {
    const error = await failureOf(sandbox.gitCheckout(from, 'failed', options));
    expect(error.code).toBe(code);
    expect(JSON.stringify(error)).not.toContain('s3cret');
    expect((await sandbox.exec('ls -d failed /tmp/ran')).stdout).toBe('');
  });

  test('gives up on a server that stalls', async () => {
    await expect(sandbox.gitCheckout(url('stalled'), 'stalled', { cloneTimeoutMs: 500 })).rejects.toThrow('500');
  });
});
