import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesUnder } from './files.mjs';
import { run } from './install.mjs';

/**
 * Writes the type declarations of the entries into `out`, with only the files that those refer to.
 * @param {string} root
 * @param {string} out
 * @param {string[]} entries
 * @returns {void}
 */
export function emitDeclarations(root, out, entries) {
  const project = `${out}.json`;
  const compilerOptions = {
    noEmit: false,
    noCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
    stripInternal: true,
    rootDir: root,
    outDir: out,
  };
  const files = entries.map((entry) => join(root, entry));
  writeFileSync(project, JSON.stringify({ extends: join(root, 'tsconfig.json'), compilerOptions, files }));
  run(process.execPath, [join(root, 'node_modules/typescript/bin/tsc'), '--project', project]);
  rmSync(project);

  const reached = new Set(entries.map(declarationOf));
  for (const file of reached) {
    if (!existsSync(join(out, file))) continue;
    for (const [, path] of readFileSync(join(out, file), 'utf8').matchAll(/['"](\.\.?\/[^'"]+\.ts)['"]/g)) {
      reached.add(declarationOf(join(dirname(file), String(path))));
    }
  }
  for (const file of filesUnder(out)) if (!reached.has(file)) rmSync(join(out, file));
}

/** @param {string} source @returns {string} */
function declarationOf(source) {
  return join(source.replace(/\.ts$/, '.d.ts'));
}
