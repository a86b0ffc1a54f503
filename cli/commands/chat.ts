import { buffer } from 'node:stream/consumers';
import type { ConversationSettings } from '../../protocol/chat.ts';
import type { Conversation } from '../../sdk/index.ts';
import { take } from '../../sdk/transport/paging.ts';
import { askOnTerminal, converse } from '../chat/interactive.ts';
import { describeTurn, dollars, printReply } from '../chat/print.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, examples, wholeNumber } from '../define.ts';
import { interruption } from '../interrupt.ts';
import { note, relativeTime, table } from '../output.ts';
import { textOf } from '../text-file.ts';

interface SendFlags {
  conversation?: string;
  model?: string;
  sandbox?: string;
  system?: string;
  maxSteps?: number;
  again?: boolean;
  yes?: boolean;
}

const SHOWN = [
  'sandgate chat',
  "sandgate chat -s demo 'Which files are largest?'",
  "git diff | sandgate chat -m anthropic/claude-haiku-4-5 'Review this' -",
  'sandgate chat -c ID --again -m openai/gpt-5-mini',
];

export function addChat(program: CliCommand): void {
  const chat = program
    .command('chat')
    .description('Talk to a model, which may use a sandbox')
    .addHelpText('after', examples(SHOWN));

  define(chat, 'send', 'Send a message, or without one open a conversation on the terminal (the default)', SHOWN, {
    isDefault: true,
  })
    .argument('[message...]', 'its words; "-" stands for standard input')
    .option('-c, --conversation <id>', 'go on with this one, and keep the other options for it (default: a new one)')
    .option('-m, --model <id>', "the model (default: the tenant's)")
    .option('-s, --sandbox <id>', "give the model the tenant's tools in this sandbox")
    .option('--system <text>', 'instructions for every turn')
    .option('--max-steps <count>', 'how many times a turn may call the model', wholeNumber)
    .option('--again', 'answer the last message again')
    .option('-y, --yes', 'allow each tool that asks for a confirmation')
    .runs(send);

  define(chat, 'ls', 'List conversations, newest first', ['sandgate chat ls'])
    .alias('list')
    .option('-s, --sandbox <id>', 'only those that use this sandbox')
    .option('-n, --limit <count>', 'how many', wholeNumber, 50)
    .runs(async (context, flags: { sandbox?: string; limit: number }) => {
      const all = await take(context.client.chat.list({ sandboxId: flags.sandbox }), flags.limit);
      const rows = all.map(({ id, title, model, turns, cost, updatedAt }) => [
        id,
        model ?? undefined,
        turns,
        dollars(cost),
        relativeTime(updatedAt),
        title ?? undefined,
      ]);
      await context.report(all, table(['ID', 'MODEL', 'TURNS', 'COST', 'USED', 'TITLE'], rows));
    });

  define(chat, 'show <id>', 'Print a conversation', ['sandgate chat show ID']).runs(async (context, id: string) => {
    const turns = await context.client.chat.conversation(id).turns();
    await context.report(turns, turns.map(describeTurn).join('\n\n'));
  });

  define(chat, 'rm <id>', 'Delete a conversation and all that it stored', ['sandgate chat rm ID']).runs(
    async (context, id: string) => {
      await context.client.chat.conversation(id).delete();
      await context.report({ id }, `Deleted ${id}.`);
    },
  );
}

async function send(context: Context, words: string[], flags: SendFlags): Promise<void> {
  if (flags.again && (!flags.conversation || words.length > 0))
    throw new Error('--again takes --conversation, and no message.');
  const isInteractive = words.length === 0 && !flags.again && process.stdin.isTTY;
  const message = flags.again || isInteractive ? undefined : await messageOf(words);
  const conversation = await open(context, flags);
  if (isInteractive) return converse(context, conversation, flags.yes === true);

  const onConfirmation = flags.yes ? () => true : askOnTerminal;
  await printReply(context, conversation, message, { onConfirmation, signal: interruption() });
  if (!flags.conversation && !context.json) note(`Go on with: sandgate chat -c ${conversation.id}`);
}

async function messageOf(words: string[]): Promise<string> {
  const readsInput = words.length === 0 || words.includes('-');
  const input = readsInput ? textOf(await buffer(process.stdin), 'Standard input') : '';
  const message = [words.filter((word) => word !== '-').join(' '), input].filter(Boolean).join('\n\n');
  if (!message.trim()) throw new Error('There is no message. Give it as an argument, or on standard input.');
  return message;
}

async function open({ client }: Context, flags: SendFlags): Promise<Conversation> {
  const { model, sandbox: sandboxId, system, maxSteps } = flags;
  const settings: ConversationSettings = { model, sandboxId, system, maxSteps };
  if (flags.conversation === undefined) return client.chat.create(settings);
  const conversation = client.chat.conversation(flags.conversation);
  await (Object.values(settings).some((value) => value !== undefined)
    ? conversation.update(settings)
    : conversation.info());
  return conversation;
}
