import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';

/** @param {string} root @param {string[]} folders @param {string[]} others Single files. @returns {string} */
export function hashOf(root, folders, others) {
  const hash = createHash('sha256');
  const files = folders.flatMap((folder) => filesUnder(join(root, folder)).map((file) => join(folder, file)));
  for (const file of [...others, ...files.sort()]) hash.update(`${file}\0`).update(readFileSync(join(root, file)));
  return hash.digest('hex');
}

/** @param {string} folder @returns {string[]} Paths relative to it. */
export function filesUnder(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)));
}
