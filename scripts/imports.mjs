// Part of `npm run lint`: refuses an import that the table does not allow, or that closes a circle. Types count too.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import picomatch from 'picomatch';
import { parseSync, Visitor } from 'vite';

/** What each folder may import, besides itself and `protocol/`. */
const MAY_IMPORT = {
  protocol: [],
  sdk: [],
  console: ['sdk/{index,xterm}.ts'],
  cli: ['{sdk,local}/**'],
  'containers/sandbox': [],
  'control/platform': [],
  'control/http': ['control/platform/**'],
  'control/tenants': ['control/{platform,http}/**'],
  'control/core': ['control/{platform,http,tenants}/**'],
  'control/workspace': ['control/{platform,http,tenants,core}/**'],
  'control/ai': ['control/{platform,http,tenants,core}/**'],
  'control/compat': ['control/{platform,http,tenants,core,workspace,ai}/**', 'sdk/**'],
  'control/app': ['control/**'],
  functions: ['control/**'],
  'containers/gateway': ['control/**'],
  lib: ['control/platform/{settings,table/definition,bucket/layout,network/address-rule}.ts'],
  bin: ['{lib,cli}/**'],
  local: ['{control,functions,containers/gateway}/**'],
  bench: ['{sdk,local,scripts}/**'],
  soak: ['{sdk,local,control,bench}/**'],
  scripts: [],
  examples: [],
  test: ['**'],
};

/** These run in a browser too, so they import nothing of Node's. */
const PORTABLE = ['protocol', 'sdk', 'console'];

/** @param {string} folder @returns {string[]} */
function sourcesUnder(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (/^(\.|node_modules$|dist$|cdk\.out$)/.test(entry.name)) return [];
    if (entry.isDirectory()) return sourcesUnder(path);
    return folder !== '.' && /\.([cm]?[jt]s|tsx)$/.test(path) ? path : [];
  });
}

/** @param {string} file @returns {string[]} Packages by their name, and our own files by their path from the root. */
function importsOf(file) {
  /** @type {string[]} */
  const names = [];
  /** @param {{ source: object | null }} node */
  const note = ({ source }) => void (source && 'value' in source && names.push(String(source.value)));
  new Visitor({
    ImportDeclaration: note,
    ImportExpression: note,
    ExportAllDeclaration: note,
    ExportNamedDeclaration: note,
    TSImportType: note,
  }).visit(parseSync(file, readFileSync(file, 'utf8')).program);
  return names.map((name) => (name.startsWith('.') ? `./${join(dirname(file), name)}` : name));
}

/** @param {string} file @param {string[]} imports @returns {string[]} */
function forbiddenImports(file, imports) {
  const [folder, others] = Object.entries(MAY_IMPORT).find(([each]) => file.startsWith(`${each}/`)) ?? [];
  if (!folder || !others) return [`${file} is in no folder of the table in scripts/imports.mjs.`];
  const allowed = [`${folder}/**`, 'protocol/**', 'package.json', ...others];
  /** @param {string} name @returns {boolean} */
  function isForbidden(name) {
    if (name.startsWith('./')) return !picomatch.isMatch(name.slice(2), allowed);
    if (name.startsWith('node:')) return PORTABLE.includes(String(folder));
    return /^sandgate(\/(?!package\.json)|$)/.test(name) && folder !== 'test' && folder !== 'examples';
  }
  return imports.filter(isForbidden).map((name) => `${file} imports ${name}, which ${folder}/ may not.`);
}

/** @param {Map<string, string[]>} graph @returns {string[]} */
function circlesIn(graph) {
  const finished = new Set();
  /** @param {string} file @param {string[]} trail @returns {string[]} */
  function follow(file, trail) {
    if (trail.includes(file))
      return [`A circle of imports: ${[...trail.slice(trail.indexOf(file)), file].join(' -> ')}`];
    if (finished.has(file)) return [];
    const own = new Set(graph.get(file)?.filter((name) => name.startsWith('./')));
    const circles = [...own].flatMap((name) => follow(name.slice(2), [...trail, file]));
    finished.add(file);
    return circles;
  }
  return [...graph.keys()].flatMap((file) => follow(file, []));
}

const graph = new Map(sourcesUnder('.').map((file) => [file, importsOf(file)]));
const faults = [...[...graph].flatMap(([file, imports]) => forbiddenImports(file, imports)), ...circlesIn(graph)];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
