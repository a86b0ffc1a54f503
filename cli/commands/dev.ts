import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { delimiter, join, sep } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../../protocol/errors.ts';
import { type Door, door } from '../../protocol/service.ts';
import { commandLine } from '../../sdk/commands/options.ts';
import { connect } from '../../sdk/index.ts';
import { type CliCommand, examples, repeated, wholeNumber } from '../define.ts';
import { announceDevServer, type DevServer } from '../dev-servers.ts';
import { interruption } from '../interrupt.ts';
import { note } from '../output.ts';

interface DevOptions {
  port: number;
  data: string;
  door: Door;
  pool: number;
  allowHost?: string[];
  loopbackMeetings?: boolean;
  json?: boolean;
}

export function addDev(program: CliCommand): void {
  program
    .command('dev')
    .description('Run a server on this machine, with no AWS account')
    .option('--port <number>', 'the port, on loopback; 0 picks a free one', port, 8787)
    .option('--data <dir>', 'the folder that keeps keys, sandboxes and backups', '.sandgate')
    .addOption(new Option('--door <door>', 'which front door to serve').choices(door.options).default('gateway'))
    .option('--pool <number>', 'how many sandboxes to start ahead', wholeNumber, 0)
    .option(
      '--allow-host <host:port>',
      'let sandboxes, webhooks and models use a private service; may be repeated',
      repeated,
    )
    .option('--loopback-meetings', "let a meeting's URL be a test page on this machine")
    .option('--json', 'print one line of JSON, with the URL and the key, when ready')
    .addHelpText(
      'after',
      examples(['sandgate dev', 'sandgate dev --port 0 --json', 'sandgate dev --allow-host localhost:11434']),
    )
    .action((_, command: Command) => dev(command.optsWithGlobals()));
}

export function port(text: string): number {
  if (wholeNumber(text) > 65_535) throw new InvalidArgumentError('It must be at most 65535.');
  return Number(text);
}

async function dev({ port, data, door, pool, allowHost, loopbackMeetings, json }: DevOptions): Promise<void> {
  const { startLocal } = await import('../../local/index.ts');
  const interrupted = once(interruption(), 'abort');
  const server = await startLocal({ port, dataDir: data, door, pool, allowHosts: allowHost, loopbackMeetings });
  const { url, apiKey } = server;
  const withdraw = announce({ url, apiKey });
  process.stdout.write(
    json ? `${JSON.stringify({ url, apiKey })}\n` : await greeting({ url, apiKey }, withdraw !== undefined),
  );

  await interrupted;
  withdraw?.();
  if (!json) note('Saving sandboxes and stopping. Press Ctrl-C again to quit without saving.');
  await server.close();
}

/** A home folder that cannot be written is no reason not to serve. */
function announce(server: DevServer): (() => void) | undefined {
  try {
    return announceDevServer(server);
  } catch (error) {
    note(`Other commands will not find this server by themselves: ${messageOf(error)}`);
    return undefined;
  }
}

async function greeting({ url, apiKey }: DevServer, announced: boolean): Promise<string> {
  const link = await connect({ url, apiKey }).keys.createSignInLink();
  const server = announced ? '' : `SANDGATE_URL=${url} SANDGATE_API_KEY=${apiKey} `;
  return `
Sandgate is ready.

  SANDGATE_URL=${url}
  SANDGATE_API_KEY=${apiKey}

Open the console with this link, which signs in once:

  ${link.url}

Try this in another terminal:

  ${server}${ownCommand()} exec demo 'echo hello from $(pwd)'

Ctrl-C saves the sandboxes and stops.
`;
}

/** How to run this program from a new shell, which lacks the folders that npm adds to PATH. */
function ownCommand(): string {
  const script = realpathSync(process.argv[1] as string);
  const isOnPath = (process.env.PATH ?? '').split(delimiter).some((folder) => {
    try {
      return !folder.includes(`${sep}node_modules${sep}`) && realpathSync(join(folder, 'sandgate')) === script;
    } catch {
      return false;
    }
  });
  return isOnPath ? 'sandgate' : commandLine(['node', script]);
}
