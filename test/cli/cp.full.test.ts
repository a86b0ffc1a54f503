import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB } from '../../protocol/limits.ts';
import { sha256 } from '../sdk/support.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { scratch, terminal } from './support.ts';

const MAKE_TREE = `mkdir -p tree/{empty,locked,many,${'long'.repeat(40)}} && cd tree
echo run >run.sh; echo secret >'résumé 雪.txt'; echo dash >./-n; echo in >locked/in; touch many/{1..500} $(echo long*)/x
ln -s run.sh relative; ln -s /etc/hostname absolute; ln -s gone dangling; ln run.sh hard; head -c 3000000 /dev/urandom >large
chmod 755 run.sh; chmod 600 résumé*; chmod 555 locked`;

const DESCRIBE_TREE = `{ find . -printf '%y %m %p %l\\n'; find . -type f -exec sha256sum {} +; } | LC_ALL=C sort`;

describeDoors(
  'sandgate cp',
  (server) => {
    test('keeps modes, links and empty folders, both ways', async () => {
      const { ok, run, bash } = terminal(server);
      const original = (await bash(`${MAKE_TREE}; ${DESCRIBE_TREE}; mkfifo pipe`)).stdout;
      expect(await run('cp', 'tree', 'box:')).toMatchObject({
        code: 0,
        stderr: expect.stringContaining('Skipped tree/pipe'),
      });
      expect(await ok('exec', 'box', '-C', 'tree', DESCRIBE_TREE)).toBe(original);
      await ok('cp', 'box:tree', 'back');
      expect((await bash(`cd back; ${DESCRIBE_TREE}`)).stdout).toBe(original);
      expect(await ok('exec', 'box', 'ls -A /workspace; find /tmp -name ".sandgate-cp*"')).toBe('tree\n');
    });

    test('copies one file with its mode, and through pipes', async () => {
      const bytes = randomBytes(9 * MiB);
      const { json, ok, start, cwd, bash } = terminal(server, scratch({ 'a.bin': bytes }));
      await bash('chmod 750 a.bin');
      expect(await json('cp', 'a.bin', 'box:/tmp')).toMatchObject({
        path: '/tmp/a.bin',
        files: 1,
        bytes: bytes.length,
      });
      await ok('cp', 'box:/tmp/a.bin', 'new/');
      expect(sha256(readFileSync(join(cwd, 'new/a.bin')))).toBe(sha256(bytes));
      expect(statSync(join(cwd, 'new/a.bin')).mode & 0o777).toBe(0o750);

      const { child, result } = start('cp', '-', 'box:/tmp/piped');
      child.stdin.end('through');
      await result;
      expect(await ok('cp', 'box:/tmp/piped', '-')).toBe('through');
    });

    // Large files take another way through each door. What follows is small.
    if (server.door === 'serverless') return;

    test('merges into a folder, or changes nothing if something is in the way', async () => {
      const { ok, run, cwd } = terminal(
        server,
        scratch({ 'one/sub/a': 'old', 'one/kept': 'kept', 'two/sub/a': 'new', 'clash/kept': 'lost', 'clash/sub': '' }),
      );
      await ok('cp', 'one', 'box:/tmp/merged');
      await ok('cp', 'two/.', 'box:/tmp/merged');
      expect(await run('cp', 'clash/.', 'box:/tmp/merged')).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('sub is a folder'),
      });
      expect(await run('cp', 'box:/tmp/merged/.', 'clash')).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('sub is not a folder'),
      });
      await ok('cp', 'box:/tmp/merged/.', 'two');
      const read = (name: string) => readFileSync(join(cwd, name), 'utf8');
      expect(['two/sub/a', 'two/kept', 'clash/kept'].map(read)).toEqual(['new', 'kept', 'lost']);
      expect(['two', 'clash'].map((name) => readdirSync(join(cwd, name)))).toEqual([
        ['kept', 'sub'],
        ['kept', 'sub'],
      ]);
    });

    test('names what is missing, and makes no sandbox for a slip', async () => {
      const { run } = terminal(server);
      expect((await run('cp', 'nothing', 'slip:')).stderr).toBe('sandgate: nothing: no such file or directory.\n');
      expect((await run('cp', 'slip:a', '.')).stderr).toContain('There is no sandbox "slip"');
      expect((await run('cp', 'a', 'b')).stderr).toContain('ID:PATH');
    });

    test('serves a real job: copy in, install, test, copy out', async () => {
      const manifest = {
        name: 'job',
        type: 'module',
        dependencies: { add: 'file:vendor/add' },
        scripts: { test: 'node --test --test-reporter=tap >report.tap' },
      };
      const project = scratch({
        'job/package.json': JSON.stringify(manifest),
        'job/vendor/add/package.json': '{ "name": "add", "version": "1.0.0" }',
        'job/vendor/add/index.js': 'module.exports = (a, b) => a + b;',
        'job/add.test.js':
          "import { equal } from 'node:assert'; import { test } from 'node:test'; import add from 'add'; test('adds', () => equal(add(2, 2), 4));",
      });
      const { ok } = terminal(server, project);
      await ok('cp', 'job', 'ci:/workspace');
      await ok('exec', 'ci', '--cwd', 'job', 'npm', 'install', '--offline', '--no-audit');
      await ok('exec', 'ci', '--cwd', 'job', 'npm', 'test');
      await ok('cp', 'ci:job/report.tap', '.');
      expect(readFileSync(join(project, 'report.tap'), 'utf8')).toMatch(/# pass 1\n# fail 0/);
    });
  },
  RARE_SWEEPS,
);
