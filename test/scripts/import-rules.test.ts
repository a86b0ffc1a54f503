import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { temporaryFolder } from '../support/folders.ts';

const DEFINITIONS = ['table/definition.ts', 'bucket/layout.ts', 'settings.ts'].map(
  (file) => `control/platform/${file}`,
);
const SDK_ENTRIES = ['sdk/index.ts', 'sdk/xterm.ts'];
const FLOORS = [['platform'], ['http'], ['tenants'], ['core'], ['workspace', 'ai'], ['compat'], ['app']].map((floor) =>
  floor.map((name) => `control/${name}`),
);

/** What each folder may import beside itself and protocol/. */
const ALLOWED = {
  protocol: [],
  'containers/sandbox': [],
  ...Object.fromEntries(FLOORS.flatMap((floor, at) => floor.map((folder) => [folder, FLOORS.slice(0, at).flat()]))),
  'control/compat': [...FLOORS.slice(0, 5).flat(), 'sdk'],
  functions: ['control'],
  'containers/gateway': ['control'],
  lib: DEFINITIONS,
  bin: ['lib', 'cli'],
  local: ['functions', 'containers/gateway', 'control'],
  sdk: [],
  cli: ['sdk', 'local'],
  console: SDK_ENTRIES,
  bench: ['sdk', 'local', 'scripts'],
};
const TARGETS = [
  ...[...Object.keys(ALLOWED), 'scripts', 'test'].map((folder) => `${folder}/target.ts`),
  ...DEFINITIONS,
  ...SDK_ENTRIES,
];
const FORMS = [
  "import 'PATH';",
  "import type { A } from 'PATH';",
  "export type { A } from 'PATH';",
  "export * from 'PATH';",
  "await import('PATH');",
  "type A = import('PATH').A;",
];

function check(files: Record<string, string>) {
  const root = temporaryFolder();
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), text);
  }
  const { status, stderr } = spawnSync(process.execPath, [resolve('scripts/imports.mjs')], {
    cwd: root,
    encoding: 'utf8',
  });
  return { status, faults: stderr.split('\n').filter(Boolean) };
}

test('npm run lint checks the imports', () => {
  expect(manifest.scripts.lint.split(' && ')).toContain('node scripts/imports.mjs');
});

test('exactly the imports that run up or across are refused', () => {
  const files = {};
  const forbidden = [];
  for (const [folder, allowed] of Object.entries<string[]>(ALLOWED)) {
    for (const from of [folder, `${folder}/feature`]) {
      for (const target of TARGETS) {
        for (const [index, form] of FORMS.entries()) {
          const file = `${from}/imports-${target.replaceAll('/', '-').replace('.ts', '')}-${index}.ts`;
          const path = relative(from, target);
          files[file] = form.replace('PATH', path.startsWith('.') ? path : `./${path}`);
          if (![folder, 'protocol', ...allowed].some((prefix) => target.startsWith(prefix))) forbidden.push(file);
        }
      }
    }
  }
  const { status, faults } = check(files);
  expect(faults.map((fault) => fault.split(' ')[0]).sort()).toEqual(forbidden.sort());
  expect(status).toBe(1);
});

test("a circle is refused whatever closes it, as are Node's modules in a browser's code and a folder with no rule", () => {
  const circles = FORMS.flatMap((form, index) => [
    [`sdk/a${index}.ts`, `import './b${index}.tsx';`],
    [`sdk/b${index}.tsx`, form.replace('PATH', `./a${index}.ts`)],
  ]);
  const others = { 'cli/own.ts': "import 'sandgate';", 'control/new/a.ts': '', 'sdk/files.ts': "import 'node:fs';" };
  expect(check({ ...Object.fromEntries(circles), ...others })).toEqual({
    status: 1,
    faults: [
      'cli/own.ts imports sandgate, which cli/ may not.',
      'control/new/a.ts is in no folder of the table in scripts/imports.mjs.',
      'sdk/files.ts imports node:fs, which sdk/ may not.',
      ...FORMS.map((_, index) => `A circle of imports: sdk/a${index}.ts -> sdk/b${index}.tsx -> sdk/a${index}.ts`),
    ],
  });
});

test('two ways to one file are no circle', () => {
  const files = { 'cli/a.ts': "import './b.ts'; import './c.ts';", 'cli/b.ts': "import './c.ts';", 'cli/c.ts': '' };
  expect(check(files)).toEqual({ status: 0, faults: [] });
});
