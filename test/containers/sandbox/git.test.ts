import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { CONFIG, GRANT, useDaemon } from './support.ts';

const daemon = useDaemon();
const PUBLIC = 'http://127.0.0.1:8000/public/app.git';
const withLogin = (login: string, area = 'private') => `http://${login}@127.0.0.1:8000/${area}/app.git`;
const LOGIN = `me:${encodeURIComponent('s3cr3t p@ss/word')}`;

const checkout = (url: string, options = {}) => daemon.call('gitCheckout', { body: { url, ...options } });
const failureOf = (url: string, options = {}) => checkout(url, options).then(expect.unreachable, (error) => error);
const hashOf = async (revision: string) => (await daemon.run(`git -C /tmp/repos/app.git rev-parse ${revision}`)).trim();
const until = (file: string) => daemon.run(`until [ -e ${file} ]; do sleep 0.02; done`);

beforeAll(async () => {
  copyFileSync(join(import.meta.dirname, 'git-server.cjs'), join(daemon.folder('tmp'), 'server.cjs'));
  await daemon.run(`
    set -e
    git config --global user.name Test; git config --global user.email test@example.com
    git config --global credential.helper store
    git init -qb main /tmp/source; cd /tmp/source
    commit() { echo $1 > file; git add file; git commit -qm $1; }
    commit one; git tag -am first v1; git tag same; commit two; commit three
    git checkout -qb feature; commit four; git branch same; git checkout -q main
    git clone -q --bare . /tmp/repos/app.git; git init -q --bare -b main /tmp/repos/empty.git
    mkdir -m 555 /tmp/locked
    node /tmp/server.cjs > /dev/null 2>&1 &`);
  await until('/tmp/listening');
});

beforeEach(() => daemon.run('find /workspace -mindepth 1 -delete; rm -f /tmp/go /tmp/waiting'));

test.each([
  [{}, 'main', 'three', 3],
  [{ branch: 'feature', depth: 1 }, 'feature', 'four', 1],
  [{ branch: 'v1' }, 'v1', 'one', 1],
  [{ tag: 'same' }, 'same', 'one', 1],
  [{ tag: 'same', depth: 1 }, 'same', 'one', 1],
])('clones with %j', async (options, branch, content, commits) => {
  const result = await checkout(PUBLIC, options);
  expect(result).toMatchObject({ repoUrl: PUBLIC, branch, targetDir: '/workspace/app' });
  const state = await daemon.run('cd app; cat file; git rev-list --count HEAD; git rev-parse HEAD; git status -s');
  expect(state).toBe(`${content}\n${commits}\n${result.commit}\n`);
});

test.each([
  [40, undefined],
  [40, 1],
  [8, 1],
])('finds an old commit by %i digits at depth %s', async (digits, depth) => {
  const hash = await hashOf('main~1');
  expect(await checkout(withLogin(LOGIN), { commit: hash.slice(0, digits), depth })).toMatchObject({ commit: hash });
  expect(await daemon.run('cat app/file')).toBe('two\n');
});

test('clones into an empty mount point, a new nested folder, and from a path or an empty repository', async () => {
  await checkout('/tmp/repos/app.git', { targetDir: '/workspace', depth: 1 });
  expect(await daemon.run('ls -A; git rev-list --count HEAD')).toBe('.git\nfile\n1\n');
  const empty = await checkout('file:///tmp/repos/empty.git', { targetDir: 'a/-b' });
  expect([empty.targetDir, empty.commit]).toEqual(['/workspace/a/-b', undefined]);
});

test.each([LOGIN, 'only-a-t0ken'])('keeps the login %s out of processes, files and the reply', async (login) => {
  const cloning = checkout(withLogin(login, 'slow'));
  await until('/tmp/waiting');
  const processes = await daemon.run('cat /proc/[0-9]*/{cmdline,environ} 2> /dev/null; true');
  expect(processes).toContain('/slow/app.git');
  expect(processes).not.toMatch(/s3cr3t|t0ken/);
  const report = await daemon.call('sync', { body: { config: CONFIG, grant: GRANT, sessionsRevision: 0 } });
  expect(report.idleMs).toBe(0);
  await daemon.run('touch /tmp/go');
  expect((await cloning).repoUrl).toBe('http://127.0.0.1:8000/slow/app.git');
  expect(await daemon.run(`grep -rlE -D skip 's3cr[3]t|t[0]ken' /workspace ~ /run/sandgate; true`)).toBe('');
  expect(await daemon.run('git -C app show origin/feature:file')).toBe('four\n');
});

test.each([
  ['no login', 'http://127.0.0.1:8000/private/app.git', {}, 'GIT_AUTH_FAILED'],
  ['a wrong password', withLogin('me:s3cr3t'), {}, 'GIT_AUTH_FAILED'],
  ['an unknown repository', withLogin(LOGIN).replace('app', 'other'), {}, 'GIT_REPOSITORY_NOT_FOUND'],
  ['an unknown path', '/tmp/repos/other', {}, 'GIT_REPOSITORY_NOT_FOUND'],
  ['a closed port', 'http://me:s3cr3t@127.0.0.1:8001/app', {}, 'GIT_NETWORK_ERROR'],
  ['an unknown branch', PUBLIC, { branch: 'nope' }, 'GIT_BRANCH_NOT_FOUND'],
  ['a branch given as a tag', PUBLIC, { tag: 'feature' }, 'GIT_BRANCH_NOT_FOUND'],
  ['an unknown commit', PUBLIC, { commit: 'abcdef12', depth: 1 }, 'GIT_CHECKOUT_FAILED'],
  ['a branch with a dash', PUBLIC, { branch: '--upload-pack=touch /workspace/ran' }, 'GIT_BRANCH_NOT_FOUND'],
  ['a commit with a dash', PUBLIC, { commit: '--upload-pack=touch /workspace/ran' }, 'GIT_CHECKOUT_FAILED'],
  ['a URL with a dash', '--upload-pack=touch /workspace/ran', {}, 'INVALID_GIT_URL'],
  ['a host with a dash', 'ssh://-oProxyCommand=touch/x', {}, 'INVALID_GIT_URL'],
  ['a transport helper', 'ext::touch /workspace/ran', {}, 'INVALID_GIT_URL'],
  ['a password with a bare slash', 'http://me:s3cr3t/x@127.0.0.1:8000/app', {}, 'INVALID_GIT_URL'],
  ['a login with no scheme', 'me:s3cr3t@127.0.0.1/app', {}, 'INVALID_GIT_URL'],
  ['an empty URL', '', {}, 'INVALID_GIT_URL'],
  ['a folder that cannot be written', PUBLIC, { targetDir: '/tmp/locked/app' }, 'PERMISSION_DENIED'],
])('names %s, and leaves nothing', async (_, url, options, code) => {
  const error = await failureOf(url, { targetDir: 'new/app', ...options });
  expect(error.code).toEqual(code);
  expect(JSON.stringify(error)).not.toContain('s3cr3t');
  expect(await daemon.run('ls -A')).toBe('');
});

test('a timeout ends git and leaves nothing', async () => {
  const error = await failureOf(withLogin(LOGIN, 'slow'), { cloneTimeoutMs: 500 });
  expect(error).toMatchObject({ code: 'GIT_NETWORK_ERROR', message: expect.stringContaining('timed out after 500ms') });
  expect(await daemon.run('ls -A; grep -l "slo[w]/app" /proc/[0-9]*/cmdline; true')).toBe('');
});

test('never touches a folder that has files, even if they come during the clone', async () => {
  const cloning = failureOf(withLogin(LOGIN, 'slow'));
  await until('/tmp/waiting');
  await daemon.run('mkdir app; echo mine > app/file; touch /tmp/go');
  for (const error of [await cloning, await failureOf(PUBLIC)]) {
    expect(error).toMatchObject({ code: 'GIT_CLONE_FAILED', message: expect.stringContaining('not an empty folder') });
  }
  expect(await daemon.run('ls -A . app; cat app/file')).toBe('.:\napp\n\napp:\nfile\nmine\n');
});
