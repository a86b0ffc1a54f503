import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import biome from '../../biome.json' with { type: 'json' };

const DEFINITIONS = [
  'control/platform/table/definition.ts',
  'control/platform/bucket/layout.ts',
  'control/platform/settings.ts',
];

const SDK_ENTRIES = ['sdk/index.ts', 'sdk/xterm.ts'];

/** What each folder may import beside itself and protocol/. */
const ALLOWED = {
  protocol: [],
  'containers/sandbox': [],
  control: [],
  'control/compat/cloudflare': ['control', 'sdk'],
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
  // Only the console's own compiler settings can read console/, so the linter need not guard it.
  ...[...Object.keys(ALLOWED).filter((folder) => folder !== 'console'), 'scripts', 'test'].map(
    (folder) => `${folder}/target.ts`,
  ),
  ...DEFINITIONS,
  ...SDK_ENTRIES,
];
const FORMS = ["import 'PATH';", "export type { A } from 'PATH';", "await import('PATH');"];

test('the linter refuses exactly the imports that cross the layers', () => {
  const root = mkdtempSync(join(tmpdir(), 'sandgate-lint-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  writeFileSync(join(root, 'biome.json'), JSON.stringify({ ...biome, vcs: { enabled: false } }));

  const forbidden = [];
  for (const [folder, allowed] of Object.entries<string[]>(ALLOWED)) {
    for (const from of [folder, `${folder}/feature`]) {
      for (const target of TARGETS) {
        for (const [index, form] of FORMS.entries()) {
          const file = `${from}/imports-${target.replaceAll('/', '-').replace('.ts', '')}-${index}.ts`;
          const path = relative(from, target);
          mkdirSync(dirname(join(root, file)), { recursive: true });
          writeFileSync(join(root, file), form.replace('PATH', path.startsWith('.') ? path : `./${path}`));
          if (![folder, 'protocol', ...allowed].some((prefix) => target.startsWith(prefix))) forbidden.push(file);
        }
      }
    }
  }

  const flags = ['--only=style/noRestrictedImports', '--reporter=github', '--max-diagnostics=none'];
  const { stdout } = spawnSync(resolve('node_modules/.bin/biome'), ['lint', ...flags], { cwd: root, encoding: 'utf8' });
  const refused = [...stdout.matchAll(/noRestrictedImports,file=([^,]+)/g)].map(([, file]) =>
    relative(root, resolve(root, file)),
  );
  expect(refused.sort()).toEqual(forbidden.sort());
});
