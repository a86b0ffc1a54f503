import type { Command } from 'commander';
import { VERSION } from '../protocol/version.ts';
import { addActivity } from './commands/activity.ts';
import { addAgent } from './commands/agent.ts';
import { addBackup } from './commands/backup.ts';
import { addChat } from './commands/chat.ts';
import { addConsole } from './commands/console.ts';
import { addCp } from './commands/cp.ts';
import { addDev } from './commands/dev.ts';
import { addDoctor } from './commands/doctor.ts';
import { addExec } from './commands/exec.ts';
import { addExpose } from './commands/expose.ts';
import { addKeys } from './commands/keys.ts';
import { addMeeting } from './commands/meeting.ts';
import { addModels } from './commands/models.ts';
import { addPipeline } from './commands/pipeline.ts';
import { addProcessCommands } from './commands/processes.ts';
import { addRun } from './commands/run.ts';
import { addRuns } from './commands/runs.ts';
import { addSandboxCommands } from './commands/sandboxes.ts';
import { addSecrets } from './commands/secrets.ts';
import { addShell } from './commands/shell.ts';
import { addSpending } from './commands/spending.ts';
import { addTemplates } from './commands/templates.ts';
import { addTools } from './commands/tools.ts';
import { addWebhooks } from './commands/webhooks.ts';
import { CliCommand, examples, withCommonOptions } from './define.ts';
import { reportFailure, watchOutputs } from './interrupt.ts';

export function createProgram(): Command {
  const program = withCommonOptions(new CliCommand('sandgate'))
    .description('Sandboxes for AI agents and untrusted code, in your own AWS account')
    .version(VERSION)
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see how it is used.')
    .addHelpText(
      'after',
      examples(['sandgate dev', "sandgate exec demo 'echo hello'", 'sandgate cp ./project demo:/workspace']),
    );
  for (const add of [
    addDev,
    addDoctor,
    addConsole,
    addExec,
    addRun,
    addShell,
    addCp,
    addSandboxCommands,
    addProcessCommands,
    addExpose,
    addBackup,
    addTemplates,
    addPipeline,
    addRuns,
    addAgent,
    addMeeting,
    addChat,
    addTools,
    addModels,
    addSpending,
    addKeys,
    addSecrets,
    addActivity,
    addWebhooks,
  ])
    add(program);
  return program;
}

export async function main(args: string[]): Promise<void> {
  const program = createProgram();
  let chosen = program;
  program.hook('preAction', (_, command) => {
    chosen = command;
  });
  watchOutputs();
  await program
    .parseAsync(args, { from: 'user' })
    .catch((error) => reportFailure(error, chosen.optsWithGlobals().json === true));
}
