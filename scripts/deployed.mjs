import { join, relative } from 'node:path';
import { build } from 'rolldown';

/** Each is deployed alone, so each has its own folder and chunks. */
const ENTRIES = {
  'functions/api/index': 'functions/api/index.ts',
  'functions/chat/index': 'functions/chat/index.ts',
  'functions/jobs/index': 'functions/jobs/index.ts',
  'functions/stream/index': 'functions/stream/index.ts',
  'gateway/gateway': 'containers/gateway/main.ts',
};

/**
 * An `import` of one of Node's modules reads each of its exports, and so loads parts that are never used: for
 * `node:http` on Node 24, a whole WebSocket client. This asks for the module instead.
 * @type {import('rolldown').Plugin}
 */
const builtinsOnDemand = {
  name: 'builtins-on-demand',
  resolveId: {
    filter: { id: /^node:/ },
    handler: (id, importer, { kind }) =>
      kind === 'import-statement' && !importer?.startsWith('\0') ? { id: `\0${id}`, moduleSideEffects: false } : null,
  },
  load: {
    filter: { id: /^\0node:/ },
    handler: (id) => `module.exports = process.getBuiltinModule('${id.slice(1)}')`,
  },
};

/**
 * Bundles the Lambdas and the gateway. All that a start needs is one file, and what is behind `import()` costs it
 * nothing. esbuild would cut that file into a piece for each set of features that share some of it.
 * @param {string} root
 * @param {string} out
 * @param {Record<string, string>} define
 * @returns {Promise<string[]>} The files that the bundles hold code of.
 */
export async function buildDeployed(root, out, define) {
  const bundles = Object.entries(ENTRIES).map(([name, source]) =>
    build({
      cwd: root,
      input: { [name]: source },
      platform: 'node',
      resolve: { mainFields: ['module', 'main'] },
      transform: { define, target: 'node20.19' },
      plugins: [builtinsOnDemand],
      checks: { pluginTimings: false, ineffectiveDynamicImport: false },
      output: {
        dir: out,
        entryFileNames: '[name].mjs',
        chunkFileNames: join(name, '../chunks/[name]-[hash].mjs'),
        codeSplitting: { groups: [{ name: 'start', tags: ['$initial'], test: (id) => id !== join(root, source) }] },
        // Functions and classes keep their names, for stack traces.
        minify: { mangle: { keepNames: { function: true, class: true } }, codegen: { asciiOnly: true } },
      },
    }),
  );
  const files = (await Promise.all(bundles)).flatMap(({ output }) => output);
  return files.flatMap((file) => (file.type === 'chunk' ? file.moduleIds.map((id) => relative(root, id)) : []));
}
