import { randomBytes } from 'node:crypto';
import { Argument, Option } from 'commander';
import { AGENT_MODES, AGENTS, type AgentMode, type AgentName } from '../../protocol/agents.ts';
import { hasCode } from '../../protocol/errors.ts';
import { TurnProgress } from '../agents/progress.ts';
import { bringRepository } from '../agents/repository.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, seconds } from '../define.ts';
import { Exit, interruption } from '../interrupt.ts';
import { note, printable, table, write } from '../output.ts';
import { EXIT_TIMEOUT } from './exec.ts';

interface RunFlags {
  agent: AgentName;
  mode: AgentMode;
  model?: string;
  branch?: string;
  sandbox?: string;
  template?: string;
  keyFrom?: string;
  timeout?: number;
}

export function addAgent(program: CliCommand): void {
  const agent = program.command('agent').description('Run Claude Code, Codex or OpenCode in a sandbox');

  define(agent, 'run', 'Give an agent a repository and a task, and print the diff', [
    "sandgate agent run . 'Make the tests pass' | git apply",
    "sandgate agent run https://example.com/app.git 'Add a README' --agent codex --mode bypassPermissions",
  ])
    .argument('<repository>', 'a git URL, or a folder on this machine')
    .argument('<task>', 'the prompt')
    .addOption(new Option('-a, --agent <name>', 'it is installed if need be').choices(AGENTS).default('claude'))
    .addOption(new Option('--mode <mode>', 'what it may do unasked').choices(AGENT_MODES).default('acceptEdits'))
    .option('-m, --model <name>', "the model (default: the agent's own choice)")
    .option('-b, --branch <name>', 'the branch or tag of a URL')
    .option('-s, --sandbox <id>', 'the sandbox (default: a temporary one)')
    .option('--template <name>', 'what a new sandbox is made from')
    .option('--key-from <variable>', "use the provider's key in this variable of yours (default: the tenant's)")
    .option('-t, --timeout <time>', 'stop it after this long, such as 10m (default: 1h)', seconds)
    .runs(run);

  define(agent, 'ls <sandbox>', 'List the agents, and whether each is ready', ['sandgate agent ls demo'])
    .alias('list')
    .runs(async (context, id: string) => {
      const agents = await (await context.existingSandbox(id)).agents.list();
      const rows = agents.map(({ name, installed, version = 'yes', credentialSource, models }) => [
        name,
        installed ? version : 'no',
        credentialSource,
        models.slice(0, 4).join(', ') + (models.length > 4 ? ', …' : ''),
      ]);
      await context.report(agents, table(['AGENT', 'INSTALLED', 'KEY', 'MODELS'], rows));
    });

  define(agent, 'install <sandbox>', 'Install an agent at its pinned version', ['sandgate agent install demo claude'])
    .addArgument(new Argument('<agent>').choices(AGENTS))
    .runs(async (context, id: string, name: AgentName) => {
      const { agents } = context.sandbox(id);
      context.status.show(`Installing ${name}`);
      await agents.install(name);
      const info = (await agents.list()).find((each) => each.name === name);
      await context.report(info, `${name} is installed in ${id}.`);
    });
}

async function run(context: Context, source: string, task: string, flags: RunFlags): Promise<void> {
  const { agent, mode, model, branch, template, keyFrom } = flags;
  const apiKey = keyFrom && (context.env[keyFrom] || process.env[keyFrom]);
  if (keyFrom !== undefined && !apiKey) throw new Error('--key-from takes the name of a variable that is set.');
  const timeout = flags.timeout && Math.ceil(flags.timeout * 1000);
  const signal = interruption();
  const temporary = flags.sandbox === undefined;
  const id = flags.sandbox ?? `agent-${randomBytes(6).toString('hex')}`;
  const sandbox = context.sandbox(id, temporary ? { template, persist: false } : { template });
  let holdsOnlyCopy = false;
  try {
    const repository = await bringRepository(context, sandbox, source, { branch, signal });
    context.status.show(`Preparing ${agent}`);
    await sandbox.agents.install(agent, { signal });
    context.status.clear();
    if (!temporary && !context.json) note(`Working in ${id}:${repository.folder}`);

    const { show, ask } = new TurnProgress();
    const options = { cwd: repository.folder, mode, model, apiKey, timeout, signal, onPermission: ask };
    holdsOnlyCopy = true;
    const [turn] = await Promise.allSettled([
      sandbox.agents.run(agent, task, { ...options, onEvent: context.json ? undefined : show }),
    ]);
    // What it did before a failure or a Ctrl-C is printed too.
    const diff = await repository.diff();
    if (context.json) await context.report({ ...(turn.status === 'fulfilled' && turn.value), diff: String(diff) }, '');
    else if (diff.length === 0) note('Nothing changed.');
    else await write(process.stdout, process.stdout.isTTY ? String(diff).replace(/[^\n\t]+/g, printable) : diff);
    holdsOnlyCopy = false;
    if (turn.status === 'rejected')
      throw hasCode(turn.reason, 'AGENT_TIMEOUT') ? new Exit(EXIT_TIMEOUT, turn.reason) : turn.reason;
    if (turn.value.stopReason !== 'end_turn' && mode !== 'plan')
      throw new Error(`The agent stopped early: ${turn.value.stopReason}.`);
  } finally {
    if (temporary && holdsOnlyCopy) note(`The agent's work is in sandbox ${id}, until that sleeps.`);
    // A failure here must not hide the run's own. What is left ends when the sandbox sleeps.
    else if (temporary) await sandbox.destroy().catch(() => {});
  }
}
