import type { Platform } from '../../platform/platform.ts';
import { readSecrets } from './store.ts';

const MASK = '[redacted]';

/** Hiding a shorter value wherever it occurs would hide ordinary words, and so tell what it is. */
const SHORTEST_SECRET = 6;

const VALUE = `(?:"[^"]*"?|'[^']*'?|[^\\s"'&;]+)`;

/** What goes before a secret is the first group, and stays. */
const SHAPES: RegExp[] = [
  /()-----BEGIN [A-Z ]{0,32}PRIVATE KEY-----[\s\S]*?(?:-----END [A-Z ]{0,32}PRIVATE KEY-----|$)/g,
  /()\b(?:sk-[\w-]{16,}|[sr]k_(?:live|test)_\w{16,}|gh[pousr]_\w{20,}|github_pat_\w{20,}|glpat-[\w-]{16,})/g,
  /()\b(?:xox[a-z]-[\w-]{10,}|npm_[A-Za-z0-9]{30,}|hf_[A-Za-z0-9]{30,}|AIza[\w-]{30,}|A[KS]IA[A-Z0-9]{16}\b)/g,
  /()\b(?:sg_[a-z0-9-]{1,40}_[0-9a-f]{16}_[0-9a-f]+|whsec_[\w+/=]{16,}|eyJ[\w-]{8,512}\.eyJ[\w-]{8,}\.[\w-]*)/g,
  /(:\/\/)[^\s/]{1,1024}(?=@)/g,
  /(\bbearer +(?=[\w.~+/=-]{8})|\bauthorization["']?: *(?:basic|token) +)[\w.~+/=-]+/gi,
  new RegExp(
    `((?:password|passwd|secret|token|(?:api|access|secret|private)[_-]?key)(?:=|": *|-?: +(?=\\S{16})))${VALUE}`,
    'gi',
  ),
  new RegExp(`(--(?:password|token|secret|api-key) +)${VALUE}`, 'g'),
];

export type Redactor = (text: string) => string;

function spellingsOf(secret: string): string[] {
  const base64 = Buffer.from(secret).toString('base64').replace(/=+$/, '');
  return [secret, JSON.stringify(secret).slice(1, -1), encodeURIComponent(secret), base64];
}

/** Text may have been cut in the middle of a secret. */
function hideAtEnd(text: string, secret: string): string {
  const start = secret.slice(0, SHORTEST_SECRET);
  for (let at = text.indexOf(start, text.length - secret.length); at >= 0; at = text.indexOf(start, at + 1)) {
    if (secret.startsWith(text.slice(at))) return text.slice(0, at) + MASK;
  }
  return text;
}

/** Hides these values, and whatever has the shape of a key. Text of `cutAt` characters is taken to have been cut. */
export function redactorOf(secrets: string[], cutAt: number = Number.POSITIVE_INFINITY): Redactor {
  const values = secrets.map((secret) => secret.trim()).filter((secret) => secret.length >= SHORTEST_SECRET);
  // The longest first, as one may contain another.
  const spellings = [...new Set(values.flatMap(spellingsOf))].sort((one, other) => other.length - one.length);
  return (text) => {
    const whole = spellings.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
    const known = text.length === cutAt ? spellings.reduce(hideAtEnd, whole) : whole;
    return SHAPES.reduce((rest, shape) => rest.replace(shape, `$1${MASK}`), known);
  };
}

export async function tenantRedactor(platform: Platform, tenant: string, cutAt?: number): Promise<Redactor> {
  return redactorOf(Object.values(await readSecrets(platform, tenant)), cutAt);
}

/** A copy of a JSON value, with `change` applied to each string in it. */
export function mapStrings<Value>(value: Value, change: Redactor): Value {
  return JSON.parse(JSON.stringify(value, (_, inner) => (typeof inner === 'string' ? change(inner) : inner)));
}
