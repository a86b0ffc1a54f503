import { Option } from 'commander';
import { type ActivityTotals, activityOutcome, type ExportFormat, exportFormat } from '../../protocol/activity.ts';
import { DEFAULTS } from '../../protocol/limits.ts';
import { duration } from '../../protocol/sandboxes.ts';
import type { ActivityFilter } from '../../sdk/index.ts';
import { take } from '../../sdk/transport/paging.ts';
import { type CliCommand, define, group, wholeNumber } from '../define.ts';
import { table, terseDuration, write } from '../output.ts';

const SHOWN_CHARACTERS = 80;

interface Flags extends Pick<ActivityFilter, 'action' | 'outcome' | 'tool' | 'since' | 'until'> {
  sandbox?: string;
  key?: string;
}

/** A length of time means that long ago. Anything else is for the server to read. */
function moment(text: string): Date | string {
  const seconds = /[a-z]$/.test(text) ? duration.safeParse(text).data : undefined;
  return seconds === undefined ? text : new Date(Date.now() - seconds * 1000);
}

function withFilters(command: CliCommand): CliCommand {
  return command
    .option('--action <action>', 'such as file.write, or only its subject, such as file')
    .addOption(new Option('--outcome <outcome>', 'how it ended').choices(activityOutcome.options))
    .option('--sandbox <id>', 'in this sandbox')
    .option('--key <key-id>', 'by this key')
    .option('--tool <name>', 'of this tool')
    .option('--since <time>', 'a date, an ISO time, or a length such as 2h or 7d', moment)
    .option('--until <time>', 'the same', moment);
}

function filterOf({ action, outcome, tool, since, until, sandbox, key }: Flags): ActivityFilter {
  return { action, outcome, tool, since, until, sandboxId: sandbox, keyId: key };
}

function totalsTable({ byAction, byTool, byOutcome }: ActivityTotals): string {
  const tools = Object.entries(byTool).map(([tool, counts]) => [`tool ${tool}`, counts] as const);
  const groups = [...Object.entries(byAction).sort(), ...tools.sort(), ['all', byOutcome] as const];
  return table(
    ['WHAT', ...activityOutcome.options.map((outcome) => outcome.toUpperCase())],
    groups.map(([name, counts]) => [name, ...activityOutcome.options.map((outcome) => counts[outcome] ?? 0)]),
  );
}

export function addActivity(program: CliCommand): void {
  const activity = group(program, 'activity', "Read the activity log, with an admin's key");

  withFilters(define(activity, 'ls', 'List entries, newest first', ['sandgate activity ls --sandbox demo --since 1h']))
    .alias('list')
    .option('-n, --limit <count>', 'how many', wholeNumber, DEFAULTS.pageItems)
    .runs(async (context, flags: Flags & { limit: number }) => {
      const entries = await take(context.client.activity.all(filterOf(flags)), flags.limit);
      const rows = entries.map((entry) => [
        entry.timestamp,
        entry.action,
        entry.outcome,
        entry.durationMs === undefined ? undefined : terseDuration(entry.durationMs),
        entry.keyId,
        entry.sandboxId,
        (entry.tool ?? entry.target ?? entry.error)?.slice(0, SHOWN_CHARACTERS),
      ]);
      await context.report(entries, table(['TIME', 'ACTION', 'OUTCOME', 'TOOK', 'KEY', 'SANDBOX', 'WHAT'], rows));
    });

  withFilters(
    define(activity, 'totals', 'Count entries by action, tool and outcome', ['sandgate activity totals --since 7d']),
  ).runs(async (context, flags: Flags) => {
    const totals = await context.client.activity.totals(filterOf(flags));
    await context.report(totals, totalsTable(totals));
  });

  withFilters(
    define(activity, 'export', 'Print every entry as a file', ['sandgate activity export --format csv > activity.csv']),
  )
    .addOption(new Option('--format <format>', 'of the file (default: jsonl)').choices(exportFormat.options))
    .runs(async (context, flags: Flags & { format?: ExportFormat }) => {
      for await (const text of context.client.activity.export({ ...filterOf(flags), format: flags.format }))
        await write(process.stdout, text);
    });
}
