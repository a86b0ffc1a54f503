import { createInterface } from 'node:readline/promises';
import { Option } from 'commander';
import { formatBytes } from '../../protocol/limits.ts';
import { type ToolInfo, type ToolPolicyChanges, type ToolQuestion, toolRisk } from '../../protocol/tools.ts';
import type { Context } from '../context.ts';
import { type CliCommand, commaList, define, group, wholeNumber } from '../define.ts';
import { note, printable, table, write } from '../output.ts';
import { readTextFile } from '../text-file.ts';
import { parseJsonObject, readToolFolder } from '../tool-folder.ts';

function policyTable({ policy }: ToolInfo): string {
  const show = (value: unknown): string => (Array.isArray(value) ? value.join(', ') || 'none' : String(value ?? 'any'));
  return table(
    ['RULE', 'VALUE'],
    Object.entries(policy).map(([rule, value]) => [rule, show(value)]),
  );
}

async function askUser({ tool, purpose, risk }: ToolQuestion): Promise<boolean> {
  if (!process.stdin.isTTY) throw new Error(`The tool ${tool} needs a confirmation. Add --yes to give it.`);
  const terminal = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  const question = terminal.question(`${printable(purpose)}\nRun ${tool}, whose risk is ${risk}? [y/N] `);
  const ended = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([question, ended]).finally(() => terminal.close());
  return /^y(es)?$/i.test(answer.trim());
}

async function run(
  context: Context,
  id: string,
  name: string,
  json: string | undefined,
  { file, yes }: { file?: string; yes?: boolean },
): Promise<void> {
  if (file !== undefined && json !== undefined) throw new Error('Give the arguments as JSON or with --file, not both.');
  const text = file === undefined ? (json ?? '{}') : readTextFile(file, 'arguments');
  const args = parseJsonObject(text, file ?? 'The text of the arguments');
  const result = await context.sandbox(id).runTool(name, args, { confirm: yes ?? askUser });
  await context.report(result, '');
  if (context.json) return;
  await write(process.stdout, result.output);
  for (const { path, bytes } of result.files) note(`Wrote ${path} (${formatBytes(bytes)}).`);
}

type PolicyOptions = Omit<ToolPolicyChanges, 'enabled'> & { enable?: boolean; disable?: boolean };

async function setPolicy(context: Context, name: string, options: PolicyOptions): Promise<void> {
  const { enable, disable, risk, confirmation, roles, allowedPaths, restrictedPaths, maxFileBytes, callsPerHour } =
    options;
  const changes: ToolPolicyChanges = {
    ...{ risk, confirmation, roles, allowedPaths, restrictedPaths, maxFileBytes, callsPerHour },
    enabled: disable ? false : enable,
    formats: options.formats?.join() === 'any' ? null : options.formats,
  };
  const { tools } = context.client;
  const changed = Object.values(changes).some((value) => value !== undefined);
  const tool = await (changed ? tools.setPolicy(name, changes) : tools.get(name));
  await context.report(tool.policy, policyTable(tool));
}

export function addTools(program: CliCommand): void {
  const tools = group(program, 'tools', 'Run tools, and manage them and their policy');

  define(tools, 'ls', 'List tools', ['sandgate tools ls'])
    .alias('list')
    .runs(async (context) => {
      const all = await context.client.tools.list();
      const rows = all.map(({ name, policy, purpose }) => [
        name,
        !policy.enabled ? 'disabled' : policy.confirmation ? 'asks first' : 'enabled',
        policy.risk,
        purpose,
      ]);
      await context.report(all, table(['NAME', 'STATE', 'RISK', 'PURPOSE'], rows));
    });

  define(tools, 'show <tool>', "Print a tool's page, schema and policy", ['sandgate tools show read_file']).runs(
    async (context, name: string) => {
      const tool = await context.client.tools.get(name);
      const page = tool.page.trim().split('\n').map(printable).join('\n');
      await context.report(tool, [page, JSON.stringify(tool.schema, null, 2), policyTable(tool)].join('\n\n'));
    },
  );

  define(tools, 'run <sandbox> <tool> [json]', 'Run a tool in a sandbox', [
    `sandgate tools run demo read_file '{"path": "README.md"}'`,
    'sandgate tools run demo create_slides --file deck.json',
  ])
    .option('--file <file>', 'read the arguments from a JSON file')
    .option('-y, --yes', 'confirm, if the policy asks')
    .runs(run);

  define(tools, 'add <folder>', 'Register or replace a tool, from tool.json, TOOL.md and handler.sh, .py or .js', [
    'sandgate tools add ./count_words',
  ]).runs(async (context, folder: string) => {
    const { name, definition } = readToolFolder(folder);
    await context.report(await context.client.tools.register(name, definition), `Registered ${name}.`);
  });

  define(tools, 'policy <tool>', "Print a tool's policy, or change it", [
    'sandgate tools policy create_slides --disable',
    'sandgate tools policy read_file --restricted-paths /workspace/.env,/workspace/keys',
  ])
    .addOption(new Option('--enable', 'let it run').conflicts('disable'))
    .option('--disable', 'refuse every call')
    .addOption(new Option('--risk <level>', 'high and critical ask first by default').choices(toolRisk.options))
    .option('--confirmation', 'ask before each call')
    .option('--no-confirmation', 'never ask')
    .option('--roles <list>', 'who may call it: admin, user or both', commaList)
    .option('--allowed-paths <list>', 'where its files may be', commaList)
    .option('--restricted-paths <list>', 'where they may not be', commaList)
    .option('--max-file-bytes <bytes>', 'the largest file to read or write', wholeNumber)
    .option('--formats <list>', 'the endings that its files may have, or "any"', commaList)
    .option('--calls-per-hour <count>', 'for the whole tenant', wholeNumber)
    .runs(setPolicy);

  define(tools, 'rm <tool>', 'Delete a registered tool', ['sandgate tools rm count_words']).runs(
    async (context, name: string) => {
      await context.client.tools.delete(name);
      await context.report({ success: true }, `Deleted ${name}.`);
    },
  );
}
