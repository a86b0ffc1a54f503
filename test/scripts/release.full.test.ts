import { appendFileSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import manifest from '../../package.json' with { type: 'json' };
import { developmentTags, releaseTags } from '../../scripts/image-tags.mjs';
import { connect } from '../../sdk/index.ts';
import { freshClone, newFolder, run, serve } from './checkout.ts';

const clone = freshClone();
const output = async (cwd, ...command) => (await run(cwd, command)).stdout.trim();
const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));
const commit = await output(clone, 'git', 'rev-parse', 'HEAD');

// Node finds packages in any folder above a script.
symlinkSync(resolve('node_modules'), join(dirname(clone), 'node_modules'));

test('a zip with no git knows its version and commit, in its image and in its server', async () => {
  // It is unpacked in another repository, whose commit is not ours.
  const outer = dirname(clone);
  await output(outer, 'git', 'init');
  await output(
    outer,
    'git',
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--allow-empty',
    '-m',
    'Other',
  );
  await output(clone, 'git', 'archive', '--prefix=zip/', '-o', '../source.zip', 'HEAD');
  await output(outer, 'python3', '-m', 'zipfile', '-e', 'source.zip', '.');
  const zip = join(outer, 'zip');
  symlinkSync(resolve('node_modules'), join(zip, 'node_modules'));

  const tools = newFolder();
  const docker =
    '#!/bin/bash\nprintf "%s\\n" "$@" >>"$0.log"\n[[ $1 == push ]] || { shift $(($# - 1)); ls "$1/Dockerfile" "$1/sandgate/daemon.cjs"; }\n';
  writeFileSync(join(tools, 'docker'), docker, { mode: 0o755 });
  await run(zip, ['node', 'scripts/image.mjs', 'production', '--push', '--repository=acme/sandgate'], {
    PATH: `${tools}:${process.env.PATH}`,
  });
  const record = readJson(zip, '.last-build.json');
  expect(record).toMatchObject({ version: manifest.version, gitCommit: commit, gitStatus: 'unknown' });
  expect(readFileSync(join(tools, 'docker.log'), 'utf8').split('\n')).toEqual(
    expect.arrayContaining([
      `--label=org.opencontainers.image.revision=${commit}`,
      `--tag=${record.tags[0]}`,
      ...record.tags,
    ]),
  );

  expect(await output(zip, 'node', 'dist/sandgate.js', '--version')).toBe(manifest.version);
  const { connection } = await serve(zip, ['node', 'dist/sandgate.js', 'dev']);
  expect(await connect(connection).health()).toMatchObject({ version: manifest.version, gitCommit: commit });
});

test('a dry run builds nothing, and only a clean checkout makes a release', async () => {
  const plan = async (target) => JSON.parse(await output(clone, 'node', 'scripts/image.mjs', target, '--dry-run'));
  expect(await plan('production')).toMatchObject({
    gitStatus: 'clean',
    tags: expect.arrayContaining([`sandgate:${manifest.version}`]),
    labels: { 'org.opencontainers.image.version': manifest.version, 'org.opencontainers.image.revision': commit },
  });
  expect(['dist', '.last-build.json'].filter((name) => existsSync(join(clone, name)))).toEqual([]);

  const pushNowhere = output(clone, 'node', 'scripts/image.mjs', 'production', '--push', '--dry-run');
  await expect(pushNowhere).rejects.toThrow('--push needs --repository');

  appendFileSync(join(clone, 'README.md'), '\n');
  await expect(plan('production')).rejects.toThrow('not committed');
  expect(await plan('development')).toMatchObject({
    gitStatus: 'dirty',
    tags: expect.arrayContaining(['sandgate:dev']),
  });
});

test.for([
  ['1.2.3', ['v1.2.2', 'v2.0.0-rc.1', 'other'], '1.2.3 1.2 1 latest production'],
  ['2.0.0-rc.1', [], '2.0.0-rc.1'],
  ['1.2.4', ['v2.0.0'], '1.2.4 1.2 1'],
  ['1.2.4', ['v1.3.0'], '1.2.4 1.2'],
])('%s, beside the releases %j, is tagged %s', ([version, releases, tags]) => {
  expect(releaseTags(version, releases).join(' ')).toBe(tags);
});

test("a development build's tags never pass for a release's", () => {
  const tagsOn = (gitBranch) =>
    developmentTags({ version: '1.2.3', buildDate: '2026-01-11T14:30:22.000Z', gitCommit: 'abcdef0123', gitBranch });
  expect(tagsOn('fix/a b')).toEqual(['1.2.3-dev.20260111-143022.abcdef01', 'dev', 'dev-abcdef01', 'fix_a_b']);
  for (const branch of ['latest', '1.2', null]) expect(tagsOn(branch)).toHaveLength(3);
});

test('the version script changes package.json and its lock file', async () => {
  const version = (args) => output(clone, 'node', 'scripts/version.mjs', ...args.split(' '));
  const seen = [];
  for (const args of ['set v1.9.9', 'patch', 'minor', 'major', 'prerelease', 'prerelease', 'prerelease rc', 'patch'])
    seen.push(await version(args));
  expect(seen.join(' ')).toBe('1.9.9 1.9.10 1.10.0 2.0.0 2.0.1-beta.1 2.0.1-beta.2 2.0.1-rc.1 2.0.1');

  await version('set 3.0.0-rc.1');
  await expect(version('prerelease beta')).rejects.toThrow('would come before');
  await expect(version('set 1.2')).rejects.toThrow('"1.2" is not a version');
  await expect(version('bump')).rejects.toThrow('Usage');
  const lock = readJson(clone, 'package-lock.json');
  expect([await version('current'), lock.version, lock.packages[''].version]).toEqual(Array(3).fill('3.0.0-rc.1'));
});

test("the release workflow takes this version's notes from the changelog, and refuses another tag", async () => {
  const { steps } = parse(readFileSync('.github/workflows/release.yml', 'utf8')).jobs.publish;
  const script = steps.find(({ name }) => name?.startsWith('Check the tag')).run;
  const RUNNER_TEMP = newFolder();
  const check = (tag) => run('.', ['bash', '-ec', script], { GITHUB_REF_NAME: tag, RUNNER_TEMP });
  await check(`v${manifest.version}`);
  expect(readFileSync(join(RUNNER_TEMP, 'notes.md'), 'utf8')).toMatch(/^- /m);
  await expect(check('v0.0.0')).rejects.toThrow(`package.json has ${manifest.version}`);
});
