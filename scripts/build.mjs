import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as esbuild from 'esbuild';
import { buildConsole } from './console.mjs';
import { emitDeclarations } from './declarations.mjs';
import { buildDeployed } from './deployed.mjs';
import { commitOf } from './git.mjs';
import { licenceNotices } from './notices.mjs';

/** Bundled CommonJS libraries call `require`, which a module lacks. */
const banner = {
  js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
};

/** Each is a bundle of its own, so that the daemon loads none of their libraries. @param {string[]} names */
const toolPrograms = (...names) =>
  Object.fromEntries(names.map((name) => [`sandbox/tools/${name}`, `containers/sandbox/tools/${name}.ts`]));

/** The daemon loads these on first use. Within its bundle their text would cost every start and every idle daemon. */
const DAEMON_LIBRARIES = ['@xterm/addon-serialize', '@xterm/headless', 'ignore', 'picomatch', 'ws'];
/** @param {string} name */
const libraryFile = (name) => `libraries/${basename(name)}.cjs`;

/** @type {import('esbuild').Plugin} */
const librariesApart = {
  name: 'libraries-apart',
  setup: (bundler) =>
    bundler.onResolve({ filter: new RegExp(`^(${DAEMON_LIBRARIES.join('|')})$`) }, ({ path }) => ({
      path: `./${libraryFile(path)}`,
      external: true,
    })),
};

/** The spreadsheet's library reads this from beside its own code. */
const XLSX_WASM = 'node_modules/wasm-xlsxwriter/nodejs/wasm_xlsxwriter_bg.wasm';

/** What the meeting bot needs of playwright-core, with its licences. It reads files beside its code, so it is not bundled. */
const PLAYWRIGHT_FILES = [
  ...['LICENSE', 'NOTICE', 'ThirdPartyNotices.txt', 'package.json', 'browsers.json', 'index.js'],
  ...['bootstrap.js', 'coreBundle.js', 'utilsBundle.js', 'utilsBundle.js.LICENSE'].map((name) => `lib/${name}`),
];

/**
 * Bundles every part of the product into `out`.
 * @param {string} root
 * @param {string} out
 * @param {boolean} withTypes
 * @returns {Promise<void>}
 */
export async function build(root, out, withTypes) {
  /** The packages that an installed copy gets from npm. */
  const external = Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).dependencies);
  const define = { BUILT_FROM_COMMIT: JSON.stringify(commitOf(root)) };
  /** @param {Record<string, string>} entries @param {import('esbuild').BuildOptions} options */
  const run = (entries, options) =>
    esbuild.build({
      absWorkingDir: root,
      entryPoints: entries,
      outdir: out,
      bundle: true,
      platform: 'node',
      target: 'node20.19',
      format: 'esm',
      mainFields: ['module', 'main'],
      logLevel: 'warning',
      metafile: true,
      define,
      chunkNames: 'chunks/[name]-[hash]',
      ...options,
    });
  const standalone = { banner, minifySyntax: true, minifyWhitespace: true, outExtension: { '.js': '.mjs' } };
  /** @type {import('esbuild').BuildOptions} */
  const inSandbox = {
    format: 'cjs',
    outExtension: { '.js': '.cjs' },
    minifySyntax: true,
    minifyWhitespace: true,
    external: ['@lydell/node-pty'],
  };

  const results = await Promise.all([
    run(
      { 'sdk/index': 'sdk/index.ts', 'sdk/rpc': 'sdk/rpc/index.ts', 'sdk/xterm': 'sdk/xterm.ts' },
      { platform: 'neutral', packages: 'external', splitting: true, chunkNames: 'sdk/chunks/[name]-[hash]' },
    ),
    run({ sandgate: 'bin/sandgate.ts', local: 'local/index.ts' }, { banner, external, splitting: true }),
    run({ 'bench/main': 'bench/main.ts' }, { banner, external }),
    run({ 'soak/main': 'soak/main.ts', 'soak/runtime': 'soak/runtime.ts' }, { banner, external }),
    run({ cdk: 'lib/index.ts', app: 'bin/app.ts' }, { external: [...external, 'aws-cdk-lib', 'constructs'] }),
    run(
      toolPrograms(
        'mcp-server',
        'shipped/create-spreadsheet',
        'shipped/read-file',
        'shipped/rewrite-document',
        'shipped/tidy-markdown',
        'shipped/write-file',
      ),
      standalone,
    ),
    // The PDF library's builds for browsers hold their Unicode tables, where those for Node read them from files.
    run(toolPrograms('shipped/create-slides'), {
      ...standalone,
      platform: 'browser',
      external: ['node:*'],
      loader: { '.ttf': 'binary' },
    }),
    run({ 'sandbox/daemon': 'containers/sandbox/main.ts' }, { ...inSandbox, plugins: [librariesApart] }),
    ...DAEMON_LIBRARIES.map((name) =>
      run(
        {},
        {
          ...inSandbox,
          stdin: { contents: `module.exports = require('${name}')`, resolveDir: root },
          mainFields: ['main'],
          outdir: undefined,
          outfile: join(out, `sandbox/${libraryFile(name)}`),
        },
      ),
    ),
    run(
      {
        'sandbox/meetings/bot': 'containers/sandbox/meetings/bot.ts',
        'sandbox/agents/libraries': 'containers/sandbox/agents/libraries.ts',
        'sandbox/interpreter/javascript/kernel': 'containers/sandbox/interpreter/javascript/kernel.ts',
        'sandbox/interpreter/javascript/watchdog': 'containers/sandbox/interpreter/javascript/watchdog.ts',
      },
      inSandbox,
    ),
  ]);

  for (const container of ['sandbox', 'gateway']) {
    const source = join(root, 'containers', container);
    cpSync(source, join(out, container), { recursive: true, filter: (path) => !path.endsWith('.ts') });
  }
  cpSync(join(root, XLSX_WASM), join(out, 'sandbox/tools/shipped', basename(XLSX_WASM)));
  const otherInputs = [...(await buildDeployed(root, out, define)), ...(await buildConsole(root, out))];
  for (const file of PLAYWRIGHT_FILES)
    cpSync(join(root, 'node_modules/playwright-core', file), join(out, 'sandbox/meetings/playwright-core', file));
  const metafiles = results.flatMap((result) => result.metafile ?? []);
  writeFileSync(join(out, 'THIRD-PARTY-NOTICES.txt'), licenceNotices(root, metafiles, otherInputs));
  const typed = ['sdk/index.ts', 'sdk/rpc/index.ts', 'sdk/xterm.ts', 'lib/index.ts', 'local/index.ts'];
  if (withTypes) emitDeclarations(root, join(out, 'types'), typed);
  cpSync(join(root, 'local/launcher/assets'), join(out, 'launcher'), { recursive: true });
}
