import { readFileSync } from 'node:fs';
import { quote } from '../launcher/quote.ts';
import { attempt } from '../system/attempt.ts';
import type { Env } from '../system/environment.ts';

/** What a shell wrote down about itself after a command. */
export interface ShellState {
  cwd: string | undefined;
  exported: Env;
  /** Bash that brings a new shell to this state, but for its directory. */
  script: string;
}

/** Where a shell is to write its state, and the number by which a whole one is known. */
export interface StateSlot {
  file: string;
  serial: number;
}

/** One variable in the output of `declare -p`. A quoted value may span lines. */
const DECLARATION =
  /^declare -(\S+) (\w+)(?:=((?:"[^"\\]*(?:\\.[^"\\]*)*"|\$'[^'\\]*(?:\\.[^'\\]*)*'|\$(?!')|[^\n"$])*))?$/gms;

/** Variables that each shell keeps for itself. */
const BUILT_IN =
  /^(BASH(OPTS|PID)?|DIRSTACK|EPOCH(REALTIME|SECONDS)|E?UID|FUNCNAME|GROUPS|HISTCMD|LINENO|PIPESTATUS|PPID|PWD|S?RANDOM|SECONDS|SHELLOPTS|_|__sandgate)$/;

const ESCAPES: Record<string, string> = {
  a: '\x07',
  b: '\b',
  E: '\x1b',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

/** The state is read as bytes, one to a character, so that any value survives. */
const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1');

function unquote(word: string): string {
  const bytes = word.startsWith('"')
    ? word.slice(1, -1).replace(/\\([$`"\\])/g, '$1')
    : word
        .slice(2, -1)
        .replace(/\\([0-7]{3}|.)/gs, (_, code: string) =>
          code.length === 3 ? String.fromCharCode(Number.parseInt(code, 8)) : (ESCAPES[code] ?? code),
        );
  return bytesOf(bytes).toString();
}

/** Undefined unless the file holds the whole of that state. */
export function readState({ file, serial }: StateSlot): ShellState | undefined {
  const fields = attempt(() => readFileSync(file, 'latin1').split('\0', 3));
  if (!fields) return undefined;
  const [variables = '', definitions = '', trailer] = fields;
  if (trailer !== `end ${serial}`) return undefined;

  const values = new Map<string, string>();
  const exported: [string, string][] = [];
  const declarations: string[] = [];
  for (const [declaration, flags = '', name = '', word] of variables.matchAll(DECLARATION)) {
    const isExported = flags.includes('x');
    const value = word === undefined || /[aA]/.test(flags) ? undefined : unquote(word);
    if (value !== undefined) values.set(name, value);
    if (BUILT_IN.test(name) || (name.startsWith('BASH_') && !isExported)) continue;
    declarations.push(declaration);
    if (isExported && value !== undefined) exported.push([name, value]);
  }
  const options = (name: string): string[] => values.get(name)?.split(':').filter(Boolean) ?? [];
  return {
    cwd: values.get('PWD'),
    exported: Object.fromEntries(exported),
    get script() {
      return [
        // Functions may have been defined while extglob was on, and cannot be read without it.
        `builtin shopt -u \${BASHOPTS//:/ }; builtin shopt -s extglob`,
        `builtin eval ${quote(bytesOf(declarations.join('\n')))}`,
        `builtin eval ${quote(bytesOf(definitions))}`,
        `builtin shopt -u extglob; builtin shopt -s ${options('BASHOPTS').join(' ')}`,
        'builtin set +o braceexpand +o hashall',
        ...options('SHELLOPTS').flatMap((option) => (option === 'onecmd' ? [] : `builtin set -o ${option}`)),
      ].join('; ');
    },
  };
}
