import type { Command } from 'commander';
import { type CommonOptions, Context } from '../context.ts';
import { type CliCommand, define, examples, wholeNumber } from '../define.ts';
import type { AccountOptions } from '../doctor/account.ts';
import { type Examination, type Result, runChecks } from '../doctor/check.ts';
import { examineDeployment } from '../doctor/deployment.ts';
import { interruption, reportFailure } from '../interrupt.ts';
import { printable, printJson, printLine, terseDuration } from '../output.ts';
import { port } from './dev.ts';

const JSON_HELP = 'print the results as JSON';
const STATUS_WIDTH = 9;
const NAME_WIDTH = 15;

export function addDoctor(program: CliCommand): void {
  const doctor = program
    .command('doctor')
    .description('Check this machine, an AWS account or a deployment, and say how to mend what fails')
    .addHelpText('after', examples(['sandgate doctor', 'sandgate doctor account', 'sandgate doctor deployment']));

  doctor
    .command('machine', { isDefault: true })
    .description('Check that "sandgate dev" would work here')
    .option('--port <number>', 'the port that it would listen on', port, 8787)
    .option('--data <dir>', 'the folder that it would use', '.sandgate')
    .option('--json', JSON_HELP)
    .addHelpText('after', examples(['sandgate doctor machine --port 9000']))
    .action(async (options: { port: number; data: string }, command: Command) =>
      examine((await import('../doctor/machine.ts')).examineMachine(options), command),
    );

  doctor
    .command('account')
    .description('Check Docker, and that an AWS account is ready for "cdk deploy". It only reads')
    .option('--region <region>', "(default: AWS_REGION, or the profile's)")
    .option('--profile <name>', '(default: AWS_PROFILE)')
    .option('--qualifier <text>', 'the one given to "cdk bootstrap"', 'hnb659fds')
    .option('--sandboxes <number>', 'how many are to run at once', wholeNumber, 100)
    .option('--cpu <units>', 'of each sandbox; 1024 is one vCPU', wholeNumber, 1024)
    .option('--json', JSON_HELP)
    .addHelpText('after', examples(['sandgate doctor account --region eu-west-1 --sandboxes 20']))
    .action(async (options: AccountOptions, command: Command) =>
      examine((await import('../doctor/account.ts')).examineAccount(options), command),
    );

  define(doctor, 'deployment', 'Take a real sandbox through each feature of a server', ['sandgate doctor deployment'])
    .option('--image <name>', "one of the deployment's images")
    .action((options: { image?: string }, command: Command) =>
      examine(examineDeployment(new Context(command.optsWithGlobals()).client, options.image), command),
    );
}

async function examine({ checks, tidy }: Examination, command: Command): Promise<void> {
  const { json = false } = command.optsWithGlobals<CommonOptions>();
  const report = (error: unknown): void => reportFailure(error, json);
  const results: Result[] = [];
  try {
    for await (const result of runChecks(checks, interruption())) {
      results.push(result);
      if (!json) await printLine(describe(result));
    }
    const failed = results.filter(({ status }) => status === 'failed').length;
    if (json) await printJson({ ok: failed === 0, checks: results });
    else await printLine(failed > 0 ? `\n${failed} of ${results.length} checks failed.` : '\nNo check failed.');
    if (failed > 0) process.exitCode = 1;
  } catch (error) {
    report(error);
  }
  await tidy?.().catch(report);
  // A check that was cut short may still be waiting.
  process.exit();
}

function describe({ name, status, detail, remedy, requestId, durationMs }: Result): string {
  const time = durationMs >= 1000 ? ` (${terseDuration(durationMs)})` : '';
  const lines = [detail + time, remedy && `Remedy: ${remedy}`, requestId && `Request id: ${requestId}`];
  const text = lines.flatMap((line) => (line ? line.split('\n').map(printable) : []));
  return (
    status.padEnd(STATUS_WIDTH) + name.padEnd(NAME_WIDTH) + text.join(`\n${' '.repeat(STATUS_WIDTH + NAME_WIDTH)}`)
  );
}
