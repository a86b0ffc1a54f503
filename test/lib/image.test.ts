import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { imageFolder } from './every-prop.ts';
import { newStack, synthesize } from './synth.ts';

function stagedContext(props = {}) {
  const { assets, folder } = synthesize(newStack(props));
  const [[hash, { source }]] = Object.entries(assets.dockerImages);
  return { hash, context: join(folder, source.directory) };
}

/** The paths that a Dockerfile takes from its build context. */
function copiedPaths(dockerfile: string) {
  const lines = dockerfile.replaceAll('\\\n', ' ').match(/^(COPY|ADD) (?!.*--from=).*/gm) ?? [];
  return lines.flatMap((line) => line.split(/\s+/).slice(1, -1)).filter((word) => !word.startsWith('--'));
}

test('the build context has every file that the Dockerfile copies, and the same hash each time', () => {
  const { context, hash } = stagedContext();
  const copied = copiedPaths(readFileSync(join(context, 'Dockerfile'), 'utf8'));
  expect(copied).not.toEqual([]);
  expect(copied.filter((path) => !existsSync(join(context, path)))).toEqual([]);
  expect(readdirSync(join(context, 'sandgate'))).toEqual(
    expect.arrayContaining(['daemon.cjs', 'init.pl', 'packages.txt']),
  );
  expect(stagedContext().hash).toBe(hash);
});

test("a user's folder gains the daemon, whatever its .dockerignore leaves out", () => {
  const Dockerfile = 'FROM debian\nCOPY sandgate/ /opt/sandgate/\nCOPY requirements.txt /tmp/\n';
  const files = {
    Dockerfile,
    'requirements.txt': 'numpy',
    '.env': 'SECRET=1',
    '.dockerignore': '*\r\n!requirements.txt',
  };
  const folder = imageFolder(files);
  const { context } = stagedContext({ imageFolder: folder });
  expect(readdirSync(context).sort()).toEqual(['.dockerignore', 'Dockerfile', 'requirements.txt', 'sandgate']);
  expect(readFileSync(join(context, 'Dockerfile'), 'utf8')).toBe(Dockerfile);
  expect(readdirSync(join(context, 'sandgate'))).toEqual(readdirSync('dist/sandbox'));
  expect(readdirSync(folder).sort()).toEqual(Object.keys(files).sort());
});
