import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { connect } from '../../sdk/index.ts';
import { freshClone, newFolder, run, serve } from './checkout.ts';

const INSTALL_TIMEOUT = 600_000;

const clone = freshClone();
const SOURCES = {
  async 'npm pack'() {
    // An install from git runs the same script in a clone that has no packages, so this one borrows ours.
    symlinkSync(resolve('node_modules'), join(clone, 'node_modules'));
    return join(clone, (await run(clone, ['npm', 'pack', '--silent'])).stdout.trim());
  },
  'a git URL': async () => `git+file://${clone}`,
};

/** At the versions of our own lock file, which npm's cache therefore has. */
function locked(...names: string[]) {
  return names.map(
    (name) => `${name}@${JSON.parse(readFileSync(`node_modules/${name}/package.json`, 'utf8')).version}`,
  );
}

describe.for(Object.entries(SOURCES))('installed from %s', ([, source]) => {
  const project = newFolder();

  beforeAll(async () => {
    cpSync('test/scripts/consumer', project, { recursive: true });
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    await run(project, ['npm', 'install', await source(), ...locked('aws-cdk-lib', 'constructs', '@types/node')]);
  }, INSTALL_TIMEOUT);

  test('sandgate dev serves the SDK, and knows its version and commit', async () => {
    const sandgate = join(project, 'node_modules/.bin/sandgate');
    const { connection } = await serve(project, [sandgate, 'dev']);
    const variables = { SANDGATE_URL: connection.url, SANDGATE_API_KEY: connection.apiKey };
    expect((await run(project, ['node', 'exec.mjs'], variables)).stdout).toBe('4\n');

    expect((await run(project, [sandgate, '--version'])).stdout).toBe(`${manifest.version}\n`);
    const gitCommit = (await run(clone, ['git', 'rev-parse', 'HEAD'])).stdout.trim();
    expect(await connect(connection).health()).toMatchObject({ version: manifest.version, gitCommit });
  });

  test('every export loads', async () => {
    const names = Object.keys(manifest.exports)
      .filter((path) => !path.endsWith('.json'))
      .map((path) => join('sandgate', path));
    await run(project, ['node', '--input-type=module', '-e', names.map((name) => `import '${name}';`).join('')]);
  });

  test("its types check, declarations included, without the checkout's packages", async () => {
    await run(project, [resolve('node_modules/.bin/tsc')]);
  });

  test('sandgate/cdk synthesizes, from CommonJS as `cdk init` writes it', async () => {
    await run(project, ['node', 'app.cjs'], { CDK_OUTDIR: 'cdk.out' });
    expect(readFileSync(join(project, 'cdk.out/Mine.template.json'), 'utf8')).toContain('AWS::ECS::TaskDefinition');
  });

  test('it has the licences of the code that it bundles', () => {
    const notices = readFileSync(join(project, 'node_modules/sandgate/dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
    for (const text of ['@aws-sdk/client-s3 ', '@middy/core ', 'Apache License']) expect(notices).toContain(text);
  });
});
