import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesUnder, hashOf } from './files.mjs';
import { commitOf } from './git.mjs';

const SOURCES = [
  'bench',
  'bin',
  'cli',
  'console',
  'containers',
  'control',
  'functions',
  'lib',
  'local',
  'protocol',
  'scripts',
  'sdk',
  'soak',
];
const MANIFESTS = ['package.json', 'package-lock.json', 'tsconfig.json'];

/** @typedef {{ sources: string, types: boolean, files: string[] }} Stamp */

/**
 * Builds dist/ unless it was built from these very sources.
 * @param {string} root
 * @param {boolean} forPackage Adds type declarations, and leaves nothing of an earlier build.
 * @returns {Promise<void>}
 */
export async function updateDist(root, forPackage) {
  const dist = join(root, 'dist');
  const stampFile = join(dist, '.stamp.json');
  /** @type {Stamp | undefined} */
  const last = existsSync(stampFile) ? JSON.parse(readFileSync(stampFile, 'utf8')) : undefined;
  const sources = `${commitOf(root)} ${hashOf(root, SOURCES, MANIFESTS)}`;
  const whole = last?.files.every((file) => existsSync(join(dist, file)));
  if (whole && last?.sources === sources && (last.types || !forPackage)) return;

  // Loaded late, because it needs the packages that were only just installed.
  const { build } = await import('./build.mjs');
  const draft = join(dist, '.draft');
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { recursive: true });
  await build(root, draft, forPackage);

  // A server may be running from dist/: folders stay, each file is replaced in one step, chunks come before the
  // files that import them, and those of the last build remain for it to load.
  const files = filesUnder(draft).sort((a, b) => Number(isChunk(b)) - Number(isChunk(a)));
  rmSync(stampFile, { force: true });
  for (const file of files) {
    mkdirSync(dirname(join(dist, file)), { recursive: true });
    // Whatever the umask: Lambda and the image read these as another user.
    chmodSync(join(draft, file), statSync(join(draft, file)).mode & 0o100 ? 0o755 : 0o644);
    renameSync(join(draft, file), join(dist, file));
  }
  rmSync(draft, { recursive: true });
  const kept = new Set([...files, ...(forPackage || !last ? [] : last.files.filter(isChunk))]);
  for (const file of filesUnder(dist)) if (!kept.has(file)) rmSync(join(dist, file));
  writeFileSync(stampFile, JSON.stringify({ sources, types: forPackage, files }));
}

/** @param {string} file @returns {boolean} */
function isChunk(file) {
  return dirname(file).endsWith('chunks');
}
