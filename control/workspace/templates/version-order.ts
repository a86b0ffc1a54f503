import semver from 'semver';
import { GIT_HASH } from '../../../protocol/template-names.ts';
import { sha256 } from '../../platform/secrets.ts';

const HASH_LABEL_LENGTH = 8;

export function isGitHash(text: string): boolean {
  return GIT_HASH.test(text);
}

/** `v1.2.3` and `1.2.3` are one version. Any other text is its own id. */
export function versionId(text: string): string {
  return semver.valid(text) ? text.replace(/^v/, '') : text;
}

export function semverOf(id: string): string | null {
  return semver.valid(id) ? id : null;
}

export function labelOf(id: string, semanticVersion: string | null): string {
  return semanticVersion ?? (isGitHash(id) ? id.slice(0, HASH_LABEL_LENGTH) : id);
}

/** `undefined` for a git hash, though `semver` would read one that is all digits as a range. */
export function rangeOf(text: string): semver.Range | undefined {
  return !isGitHash(text) && semver.validRange(text) ? new semver.Range(text) : undefined;
}

/** A short name for any id, which is safe in a key. */
export function digestOf(id: string): string {
  return sha256(id).slice(0, 32);
}

/**
 * Text whose order is that of a list of versions, backwards: semantic versions by precedence, above the rest by age.
 * In a prerelease a number sorts below a word and by its length first, and both endings sort below any character of a word.
 */
export function orderKey({
  id,
  semver: text,
  createdAt,
}: {
  id: string;
  semver: string | null;
  createdAt: number;
}): string {
  const pad = (number: number, width: number): string => String(number).padStart(width, '0');
  const parsed = semver.parse(text);
  if (!parsed) return `1${pad(createdAt, 16)}!${digestOf(id)}`;
  const numbers = [parsed.major, parsed.minor, parsed.patch].map((number) => pad(number, 16)).join('');
  const words = parsed.prerelease
    .map(String)
    .map((word) => (/^\d+$/.test(word) ? `0${pad(word.length, 3)}${word},` : `1${word},`));
  return `2${numbers}${words.join('') || '~'}!${digestOf(id)}`;
}
