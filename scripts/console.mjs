import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { filesUnder, hashOf } from './files.mjs';

const INPUTS = { folders: ['console', 'protocol', 'sdk'], files: ['package-lock.json', 'scripts/console.mjs'] };

/** Each door serves the copy beside its own bundle. */
const PLACES = ['console', 'functions/api/console', 'gateway/console'];

/**
 * Puts the console into `out`, with every file gzipped. Vite runs only if the console's own inputs have changed.
 * @param {string} root
 * @param {string} out
 * @returns {Promise<string[]>} The packages' files that it holds code of.
 */
export async function buildConsole(root, out) {
  const cache = join(root, 'node_modules/.cache/sandgate-console');
  const built = join(cache, hashOf(root, INPUTS.folders, INPUTS.files));
  if (!existsSync(built)) {
    rmSync(cache, { recursive: true, force: true });
    await bundle(root, join(cache, 'draft'));
    renameSync(join(cache, 'draft'), built);
  }
  for (const place of PLACES) cpSync(join(built, 'site'), join(out, place), { recursive: true });
  return JSON.parse(readFileSync(join(built, 'inputs.json'), 'utf8'));
}

/** @param {string} root @param {string} folder @returns {Promise<void>} */
async function bundle(root, folder) {
  const { build } = await import('vite');
  const site = join(folder, 'site');
  /** @type {string[]} */
  const inputs = [];
  mkdirSync(site, { recursive: true });
  await build({
    root: join(root, 'console'),
    configFile: false,
    envDir: false,
    logLevel: 'warn',
    // Under a test runner, NODE_ENV would choose React's slow build.
    define: { 'process.env.NODE_ENV': '"production"' },
    oxc: { jsx: { runtime: 'automatic', development: false } },
    plugins: [xtermUnderPolicy(), englishOnly(), listInputs(root, inputs)],
    build: {
      outDir: site,
      emptyOutDir: false,
      target: ['chrome123', 'firefox124', 'safari17.5'],
      assetsInlineLimit: 0,
      modulePreload: { polyfill: false },
      reportCompressedSize: false,
      chunkSizeWarningLimit: 1000,
      rolldownOptions: { checks: { pluginTimings: false, moduleLevelDirective: false } },
    },
  });
  for (const file of filesUnder(site).map((each) => join(site, each))) {
    writeFileSync(`${file}.gz`, gzipSync(readFileSync(file), { level: 9 }));
    rmSync(file);
  }
  writeFileSync(join(folder, 'inputs.json'), JSON.stringify(inputs));
}

/**
 * xterm.js takes no nonce for its style elements, and colours a cell by its style attribute. The console's
 * Content-Security-Policy refuses both.
 * @returns {import('vite').Plugin}
 */
function xtermUnderPolicy() {
  const nonce = `document.querySelector('meta[property=csp-nonce]').nonce`;
  /** @type {[RegExp, string][]} */
  const edits = [
    [/[\w.]+\.createElement\("style"\)/g, `Object.assign($&,{nonce:${nonce}})`],
    [/(\w+)\.setAttribute\("style",(`[^`]*`)\)/g, '$1.style.cssText=$2'],
  ];
  return {
    name: 'xterm-under-policy',
    transform: {
      filter: { id: /@xterm\/xterm\/lib\/xterm\.mjs$/ },
      handler: (source) =>
        edits.reduce((code, [pattern, replacement]) => {
          if (code.search(pattern) < 0) throw new Error(`This version of xterm.js has nothing like ${pattern}.`);
          return code.replace(pattern, replacement);
        }, source),
    },
  };
}

/**
 * The components bring their few words in 34 languages, and the console speaks one.
 * @returns {import('vite').Plugin}
 */
function englishOnly() {
  return {
    name: 'english-only',
    load: {
      filter: { id: /node_modules\/react-(aria|stately)[^/]*\/.*\/(?!en-US)[a-z]{2}-[A-Z]{2}\.mjs$/ },
      handler: () => 'export default undefined',
    },
  };
}

/** @param {string} root @param {string[]} inputs Gets the paths. @returns {import('vite').Plugin} */
function listInputs(root, inputs) {
  return {
    name: 'list-inputs',
    generateBundle(_, files) {
      const paths = Object.values(files).flatMap((file) =>
        file.type === 'chunk' ? file.moduleIds : file.originalFileNames.map((name) => join(root, 'console', name)),
      );
      inputs.push(...paths.filter((path) => path.startsWith(root)).map((path) => relative(root, path)));
    },
  };
}
