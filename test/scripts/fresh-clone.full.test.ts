import { appendFileSync, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect, getSandbox } from '../../sdk/index.ts';
import { freshClone, newFolder, run, serve } from './checkout.ts';

const INSTALL_TIMEOUT = 600_000;
/** Without --silent, npm itself prints the script's name first. */
const START = ['npm', 'start', '--silent', '--'];

const clone = freshClone();
const sandboxOf = ({ connection }) => getSandbox(connect(connection), 'first');

test('npm start and cdk synth, begun at once, set a fresh clone up once', { timeout: INSTALL_TIMEOUT }, async () => {
  // In a fresh clone, `npx cdk` would fetch this same program.
  const cdk = join(process.cwd(), 'node_modules/.bin/cdk');
  const [server, synth] = await Promise.all([serve(clone, START), run(clone, [cdk, 'synth', '--no-notices'])]);

  expect((await sandboxOf(server).exec('python3 -c "print(2 + 2)"')).stdout).toBe('4\n');
  const commit = (await run(clone, ['git', 'rev-parse', 'HEAD'])).stdout.trim();
  expect((await connect(server.connection).health()).gitCommit).toBe(commit);
  expect(server.output.lines).toHaveLength(1);
  expect(synth.stdout).toMatch(/^Description: /);
  expect(synth.stdout).toContain('AWS::ECS::TaskDefinition');
  expect((server.output.stderr + synth.stderr).match(/Installing npm packages/g)).toHaveLength(1);
  expect(existsSync(join(clone, 'test/tools/node_modules'))).toBe(false);
  expect((await run(clone, ['git', 'status', '--porcelain'])).stdout).toBe('');
});

test('a build happens only after a change, and a running server outlives it', async () => {
  const server = await serve(clone, START);
  const built = () => statSync(join(clone, 'dist/sandgate.js')).ino;
  const before = built();
  await run(clone, ['npm', 'run', 'build']);
  expect(built()).toBe(before);

  // The console does not import this file, so Vite need not run again.
  appendFileSync(join(clone, 'local/index.ts'), 'Object.assign(globalThis, { changed: true });\n');
  await run(clone, ['npm', 'run', 'build']);
  expect(built()).not.toBe(before);
  expect((await sandboxOf(server).exec('echo on')).stdout).toBe('on\n');
});

test.for([
  ['Ctrl-C, which reaches both npm and the server,', (pid: number) => process.kill(-pid, 'SIGINT')],
  ['SIGTERM to npm', (pid: number) => process.kill(pid, 'SIGTERM')],
  ['SIGKILL to npm', (pid: number) => process.kill(pid, 'SIGKILL')],
])('%s ends the server with its files saved', async ([, signal]) => {
  const data = newFolder();
  const first = await serve(clone, START, data);
  await sandboxOf(first).exec('echo kept >note');
  signal(first.pid);
  await first.ended;

  const second = await serve(clone, START, data);
  expect((await sandboxOf(second).exec('cat note')).stdout).toBe('kept\n');
});

test.for(['package-lock.json', 'test/tools/package-lock.json'])('%s names no registry', (file) => {
  expect(readFileSync(file, 'utf8')).not.toContain('"resolved"');
});
