import { type BudgetInfo, formatDollars, type SpendingReport, type SpendingTotals } from '../../protocol/spending.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, dollars, group, wholeNumber } from '../define.ts';
import { printable, table } from '../output.ts';
import { readTextFile } from '../text-file.ts';

const count = (amount: number): string => amount.toLocaleString('en-US');

function totalsTable<Row extends SpendingTotals>(heading: string, rows: Row[], nameOf: (row: Row) => string): string {
  const cells = rows.map((row) => [
    nameOf(row),
    ...[row.calls, row.inputTokens, row.cachedInputTokens, row.outputTokens].map(count),
    row.unpricedCalls === row.calls ? undefined : formatDollars(row.cost),
  ]);
  return rows.length > 0 ? table([heading, 'CALLS', 'INPUT', 'CACHED', 'OUTPUT', 'COST'], cells) : '';
}

function budgetLine(budget: BudgetInfo | null): string {
  if (!budget) return 'There is no budget.';
  const { spent, monthlyLimit, alertAt, hardStop, state } = budget;
  const rules = `an alert at ${Math.round(alertAt * 100)}%${hardStop ? ' and a hard stop' : ''}`;
  const warning = { ok: '', alert: ' The alert has been raised.', exceeded: ' It is used up.' }[state];
  return `Budget: ${formatDollars(spent)} of ${formatDollars(monthlyLimit)} is spent this month, with ${rules}.${warning}`;
}

function reportText(report: SpendingReport): string {
  const { month, total, projectedMonthly, byDay, byModel, byKey, budget, suggestion } = report;
  const summary = [
    `${month}: ${formatDollars(total.cost)} so far, and ${formatDollars(projectedMonthly)} projected for the month.`,
    total.unpricedCalls > 0 &&
      `That leaves out the calls to models with no known price: ${count(total.unpricedCalls)}.`,
    budgetLine(budget),
    suggestion &&
      printable(
        `${suggestion.suggestedModel} would have cost ${suggestion.savingsEstimate} less than ${suggestion.model}.`,
      ),
  ];
  return [
    summary.filter(Boolean).join('\n'),
    totalsTable('DAY', byDay, ({ day }) => day),
    totalsTable('MODEL', byModel, ({ model }) => model),
    totalsTable('KEY', byKey, ({ keyId }) => keyId),
  ]
    .filter(Boolean)
    .join('\n\n');
}

interface BudgetOptions {
  alertAt?: number;
  hardStop?: boolean;
  remove?: boolean;
}

async function changeBudget(
  context: Context,
  limit: number | undefined,
  { alertAt, hardStop, remove }: BudgetOptions,
): Promise<void> {
  const { spending } = context.client;
  const isChange = (limit ?? alertAt ?? hardStop) !== undefined;
  if (remove && isChange) throw new Error('Give a budget or --remove, not both.');
  if (alertAt !== undefined && (alertAt < 1 || alertAt > 100))
    throw new Error('--alert-at must be from 1 to 100 percent.');
  if (remove) await spending.deleteBudget();
  let { budget } = await spending.get();
  if (isChange) {
    const monthlyLimit = limit ?? budget?.monthlyLimit;
    if (monthlyLimit === undefined) throw new Error('There is no budget yet, so give its limit in dollars.');
    budget = await spending.setBudget({
      monthlyLimit,
      alertAt: alertAt === undefined ? budget?.alertAt : alertAt / 100,
      hardStop: hardStop ?? budget?.hardStop,
    });
  }
  await context.report(budget, budgetLine(budget));
}

async function estimate(
  context: Context,
  text: string | undefined,
  { file, model, outputTokens }: { file?: string; model?: string; outputTokens?: number },
): Promise<void> {
  if ((file === undefined) === (text === undefined)) throw new Error('Give the prompt as text or with --file.');
  const prompt = file === undefined ? text : readTextFile(file, 'prompt');
  const result = await context.client.spending.estimate({ model, prompt, outputTokens });
  const cost = result.cost === null ? 'its price is not known' : `about ${formatDollars(result.cost)}`;
  const tokens = `${count(result.inputTokens)} tokens of prompt and ${count(result.outputTokens)} of reply`;
  const warning = result.fitsContext === false ? ' The prompt does not fit its context window.' : '';
  await context.report(result, printable(`${result.model}: ${cost}, for ${tokens}.${warning}`));
}

export function addSpending(program: CliCommand): void {
  const spending = group(program, 'spending', 'See what models cost, and set a budget');

  define(
    spending,
    'show',
    'Print the totals by day, model and key',
    ['sandgate spending', 'sandgate spending --month 2030-01'],
    { isDefault: true },
  )
    .option('--month <month>', 'such as 2030-01 (default: this month)')
    .runs(async (context, { month }: { month?: string }) => {
      const report = await context.client.spending.get({ month });
      await context.report(report, reportText(report));
    });

  define(spending, 'budget', 'Print the monthly budget, or change it', ['sandgate spending budget 200 --alert-at 75'])
    .argument('[dollars]', 'the limit for each calendar month', dollars)
    .option('--alert-at <percent>', 'when to raise the alert (default: 80)', (text) =>
      wholeNumber(text.replace(/%$/, '')),
    )
    .option('--hard-stop', 'refuse calls once it is used up (the default)')
    .option('--no-hard-stop', 'only raise alerts')
    .option('--remove', 'have no budget')
    .runs(changeBudget);

  define(spending, 'estimate [prompt]', 'Estimate what a prompt will cost, without sending it', [
    'sandgate spending estimate --file report.md --model gpt-5',
  ])
    .option('--file <file>', 'read the prompt from a file')
    .option('--model <model>', "the tenant's default model, if none is given")
    .option('--output-tokens <count>', "the reply's length (default: this month's average)", wholeNumber)
    .runs(estimate);
}
