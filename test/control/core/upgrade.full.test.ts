import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';
import { BUILD, VERSION } from '../../../protocol/version.ts';
import { getSandbox } from '../../../sdk/index.ts';
import { failureOf } from '../../sdk/support.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { describeDoors, RARE_SWEEPS, startServer } from '../../support/servers.ts';

const daemonFolder = temporaryFolder();

/** What makes today's daemon an older one: another version, with no route to clone by and no `stdin` for a command. */
const EDITS = {
  'package.json': [`"version": "${VERSION}"`, '"version": "0.0.1"'],
  'protocol/git.ts': ['/git/checkout', '/git/older'],
  'protocol/commands.ts': ['stdin: z.string().optional(),', ''],
};

beforeAll(async () => {
  cpSync('dist/sandbox', daemonFolder, { recursive: true });
  function setup(bundler) {
    for (const [file, [from, to]] of Object.entries(EDITS)) {
      const contents = readFileSync(file, 'utf8').replace(from, to);
      const loader = file.endsWith('.ts') ? 'ts' : 'json';
      bundler.onLoad({ filter: /./ }, ({ path }) =>
        path === join(process.cwd(), file) ? { contents, loader } : undefined,
      );
    }
  }
  await build({
    entryPoints: ['containers/sandbox/main.ts'],
    outfile: join(daemonFolder, 'daemon.cjs'),
    bundle: true,
    platform: 'node',
    mainFields: ['module', 'main'],
    external: ['@lydell/node-pty'],
    define: { BUILT_FROM_COMMIT: '"0123456789abcdef"' },
    plugins: [{ name: 'older', setup }],
  });
});

describeDoors(
  'a sandbox of an older build',
  (server) => {
    test('keeps working, and fails what it does not know with both versions named', async () => {
      const sandbox = server.sandbox();
      expect((await sandbox.exec('echo on | tee kept')).stdout).toBe('on\n');
      expect((await failureOf(sandbox.readFile('absent'))).code).toBe('FILE_NOT_FOUND');
      expect((await failureOf(sandbox.exec('true', { timeout: -1 }))).code).toBe('VALIDATION_FAILED');

      for (const call of [
        () => sandbox.gitCheckout('http://localhost/app.git'),
        () => sandbox.exec('cat', { stdin: 'x' }),
      ]) {
        expect(await failureOf(call())).toMatchObject({
          code: 'VERSION_MISMATCH',
          message: expect.stringContaining(`Sandgate 0.0.1+01234567, and cannot take this call of ${BUILD},`),
          suggestion: expect.stringContaining('A sleep upgrades it'),
        });
      }
      await sandbox.sleep();
      expect((await sandbox.readFile('kept')).content).toBe('on\n');
    });
  },
  { ...RARE_SWEEPS, daemonFolder },
);

test('a sandbox of an older build wakes with the new daemon, and with its files', async () => {
  const dataDir = temporaryFolder();
  const append = ({ client }) => getSandbox(client, 'old').exec('cat kept -', { stdin: 'new' });
  {
    await using before = await startServer({ dataDir, daemonFolder });
    await getSandbox(before.client, 'old').writeFile('kept', 'old, ');
    expect((await failureOf(append(before))).code).toBe('VERSION_MISMATCH');
  }
  await using after = await startServer({ dataDir });
  expect((await append(after)).stdout).toBe('old, new');
});
