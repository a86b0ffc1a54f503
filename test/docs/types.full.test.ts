import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { scratch } from '../cli/support.ts';
import { examplesOf } from './examples.ts';
import { PAGES, placeOf, ROOT } from './pages.ts';
import { linkPackages, programOf } from './programs.ts';

test('every block of TypeScript fits the types of the public entries', async () => {
  // Only a packed release has declaration files, so each entry stands for its source.
  const entries = Object.entries(manifest.exports).flatMap(([name, { types }]) =>
    types ? [[join('sandgate', name), [join(ROOT, types.replace(/dist\/types\/(.*)\.d\.ts/, '$1.ts'))]]] : [],
  );
  const compilerOptions = { paths: Object.fromEntries(entries), lib: ['es2023', 'esnext.disposable', 'dom'] };
  const blocks = PAGES.flatMap(examplesOf).filter(({ lang }) => lang === 'ts');
  const programs = blocks.map((block) => [`${placeOf(block).replace(':', '-')}.mts`, programOf(block.text)]);
  const cwd = scratch({
    ...Object.fromEntries(programs),
    'tsconfig.json': JSON.stringify({
      extends: join(ROOT, 'tsconfig.json'),
      compilerOptions,
      files: programs.map(([name]) => name),
    }),
  });
  linkPackages(cwd);
  const tsc = promisify(execFile)(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd });
  const { code = 0, stdout } = await tsc.catch((error) => error);
  expect({ code, stdout }).toEqual({ code: 0, stdout: '' });
});
