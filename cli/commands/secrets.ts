import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { variableName } from '../../protocol/common.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, group } from '../define.ts';
import { relativeTime, table } from '../output.ts';
import { textOf } from '../text-file.ts';

const NO_ARGUMENT =
  'A value is never an argument, since ps and the shell history would show it. Pipe it in, or use --env-file.';

/** Asks at the terminal, which shows nothing of the answer. */
async function askHidden(name: string): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true });
  lines.on('SIGINT', () => lines.close());
  process.stderr.write(`Value of ${name}: `);
  const answer = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stderr.write('\n');
  return answer.value ?? '';
}

async function readValue(name: string): Promise<string> {
  if (process.stdin.isTTY) return askHidden(name);
  return textOf(await buffer(process.stdin), 'The value').replace(/\n$/, '');
}

/** With --env-file, the named variables of the file, or all of them. Otherwise one, from stdin. */
async function valuesFor({ env }: Context, names: string[], envFile?: string): Promise<[string, string | undefined][]> {
  // No name is repeated in an error before it is known to be one.
  if (names.some((name) => !variableName.safeParse(name).success))
    throw new Error(`A name has only letters, digits and underscores. ${NO_ARGUMENT}`);
  if (envFile !== undefined) {
    const chosen = names.length > 0 ? names : Object.keys(env);
    if (chosen.length === 0) throw new Error(`${envFile} has no variable to store.`);
    return chosen.map((name) => [name, Object.hasOwn(env, name) ? env[name] : undefined]);
  }
  const [name] = names;
  if (name === undefined || names.length > 1) throw new Error(`Give one name. ${NO_ARGUMENT}`);
  return [[name, await readValue(name)]];
}

export function addSecrets(program: CliCommand): void {
  const secrets = group(program, 'secrets', "Manage the tenant's secrets and provider keys");

  define(secrets, 'set [names...]', 'Store a secret from stdin, or those of --env-file', [
    'sandgate secrets set ANTHROPIC_API_KEY < key.txt',
    'sandgate secrets set --env-file .env',
  ]).runs(async (context, names: string[], _: object, command: Command) => {
    const values = await valuesFor(context, names, command.optsWithGlobals().envFile);
    const empty = values.find(([, value]) => !value);
    if (empty) throw new Error(`There is no value for ${empty[0]}, so nothing was stored.`);
    const stored = [];
    for (const [name, value = ''] of values) stored.push(await context.client.secrets.set(name, value));
    await context.report(stored, `Stored ${stored.map(({ name }) => name).join(', ')}.`);
  });

  define(secrets, 'ls', 'List the names of secrets', ['sandgate secrets ls'])
    .alias('list')
    .runs(async (context) => {
      const all = await context.client.secrets.list();
      const rows = all.map(({ name, updatedAt }) => [name, relativeTime(updatedAt)]);
      await context.report(all, table(['NAME', 'UPDATED'], rows));
    });

  define(secrets, 'rm <name>', 'Delete a secret', ['sandgate secrets rm OPENAI_API_KEY']).runs(
    async (context, name: string) => {
      await context.client.secrets.delete(name);
      await context.report({ name }, `Deleted ${name}.`);
    },
  );
}
