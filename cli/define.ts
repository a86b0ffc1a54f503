import { Command, InvalidArgumentError } from 'commander';
import { duration } from '../protocol/sandboxes.ts';
import { Context } from './context.ts';

/** Gives `work` a context with the options of `command` and of those above it. */
export async function withContext(command: Command, work: (context: Context) => Promise<void>): Promise<void> {
  const context = new Context(command.optsWithGlobals());
  await work(context).finally(() => context.status.clear());
}

export class CliCommand extends Command {
  override createCommand(name?: string): CliCommand {
    return new CliCommand(name);
  }

  /** As `action`, but the handler gets a context before commander's arguments and options. */
  runs<Args extends unknown[]>(handler: (context: Context, ...args: Args) => Promise<void>): this {
    return this.action((...args) => withContext(this, (context) => handler(context, ...(args as Args))));
  }
}

export function withCommonOptions(command: CliCommand): CliCommand {
  return command
    .optionsGroup('Common options:')
    .option('--url <url>', 'the server (default: SANDGATE_URL, or a running "sandgate dev")')
    .option('--api-key <key>', 'the key (default: SANDGATE_API_KEY, which other users cannot see in ps)')
    .option('--env-file <file>', 'read those two variables, and any for "exec", from a file')
    .option('--json', 'print the result as JSON')
    .optionsGroup('Options:');
}

export function examples(lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/** Adds a command that only holds others. */
export function group(parent: CliCommand, name: string, description: string): CliCommand {
  return withCommonOptions(parent.command(name)).description(description);
}

/** Adds a command that talks to a server. A default one runs when none of `parent`'s is named. */
export function define(
  parent: CliCommand,
  usage: string,
  description: string,
  shown: string[],
  { isDefault = false } = {},
): CliCommand {
  return withCommonOptions(parent.command(usage, { isDefault }))
    .description(description)
    .addHelpText('after', examples(shown));
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

export function seconds(text: string): number {
  const { data } = duration.safeParse(text);
  if (data === undefined) throw new InvalidArgumentError('It must be a time such as 30s, 10m, 1h or 7d.');
  return data;
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function dollars(text: string): number {
  const [, amount] = /^\$?(\d{1,12}(\.\d*)?|\.\d+)$/.exec(text.trim()) ?? [];
  if (amount === undefined) throw new InvalidArgumentError('It must be an amount in US dollars, such as 25 or 0.15.');
  return Number(amount);
}

export function commaList(text: string): string[] {
  return text
    .split(',')
    .map((each) => each.trim())
    .filter(Boolean);
}
