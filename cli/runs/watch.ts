import type { StepInfo } from '../../protocol/runs.ts';
import type { RunInfo } from '../../sdk/index.ts';
import { pause } from '../../sdk/streams/abort.ts';
import type { Context } from '../context.ts';
import { note, printJson, terseDuration, write } from '../output.ts';

const POLL_MS = 250;

export function describeStep({ status, exitCode, durationMs }: StepInfo): string {
  const code = exitCode ? ` with code ${exitCode}` : '';
  return `${status.replace('_', ' ')}${code}${durationMs === undefined ? '' : ` in ${terseDuration(durationMs)}`}`;
}

/** Relays one step's output to its end, byte for byte; with --json, as a line for each event. */
export async function printStepLog(
  context: Context,
  runId: string,
  step: number,
  signal?: AbortSignal,
): Promise<StepInfo> {
  const encoding = context.json ? undefined : 'base64';
  let last: unknown;
  for await (const event of context.client.runs.logs(runId, step, { encoding, signal })) {
    if (context.json) await printJson({ step, ...event });
    else if (event.type === 'gap') note(`sandgate: ${event.bytes} bytes of output were dropped here.`);
    else if (event.type !== 'end') await write(process[event.type], Buffer.from(event.data, 'base64'));
    last = event;
  }
  return last as StepInfo;
}

/** Relays the output of each step up to the first that does not pass, and tells on stderr where the run is. */
export async function printSteps(context: Context, run: RunInfo, signal?: AbortSignal): Promise<void> {
  const steps = run.steps ?? [];
  const tell = context.json ? (): void => {} : note;
  if (steps[0]?.status === 'pending') await awaitFirstStep(context, run.id, signal);
  for (const [index, { name }] of steps.entries()) {
    const place = `[${index + 1}/${steps.length}] ${name}`;
    tell(place);
    const ended = await printStepLog(context, run.id, index, signal);
    tell(`${place}: ${describeStep(ended)}`);
    if (ended.status !== 'passed' && ended.status !== 'cached') return;
  }
}

async function awaitFirstStep({ client, status }: Context, id: string, signal?: AbortSignal): Promise<void> {
  for (;;) {
    const run = await client.runs.get(id);
    if (run.steps?.[0]?.status !== 'pending') break;
    status.show(run.status === 'queued' ? 'Waiting for a sandbox' : 'Fetching the source');
    await pause(POLL_MS, signal);
  }
  status.clear();
}
