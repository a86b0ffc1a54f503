import { randomUUID } from 'node:crypto';
import { type ExecEvent, execRequest } from '../../../protocol/commands.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { type CellEvent, cellRequest } from '../../../protocol/interpreter.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { clipMiddle } from '../../../protocol/text.ts';
import type { ShippedTool, ToolOrder } from '../../../protocol/tools.ts';
import { validate } from '../../../protocol/validation.ts';
import { startCommand } from '../commands/registry.ts';
import { queueCell } from '../interpreter/routes.ts';
import type { EventLog } from '../log/event-log.ts';
import type { Notifier } from '../system/time.ts';

type Handler = (order: ToolOrder, signal: AbortSignal) => Promise<string>;

/** No character takes more than three bytes. */
const OUTPUT_CHARACTERS = Math.floor(LIMITS.toolOutputBytes / 3);
const SHOWN_WITH_FAILURE = 4000;

/** Shipped tools that the daemon serves itself, so that they share the sandbox's variables and code contexts. */
export const RESIDENT_TOOLS: Partial<Record<ShippedTool, Handler>> = {
  async run_command({ tool, arguments: args, timeoutMs }, signal) {
    const request = validate(execRequest, { ...args, timeout: timeoutMs }, 'the arguments');
    const command = startCommand(randomUUID(), request, true);
    await untilEnded(command, signal, () => command.stop(signal.reason));
    return transcript<ExecEvent>(tool, command.log, (event) =>
      event.type === 'complete' && event.exitCode !== 0 ? `[exit code ${event.exitCode}]` : '',
    );
  },

  async run_code({ tool, arguments: args, timeoutMs }, signal) {
    const cell = queueCell(randomUUID(), validate(cellRequest, { ...args, timeout: timeoutMs }, 'the arguments'));
    await untilEnded(cell, signal, () => cell.abort(signal.reason));
    let json = '';
    return transcript<CellEvent>(tool, cell.log, (event) => {
      if (event.type !== 'part') return describeCellEvent(event);
      const whole = json + event.json;
      json = event.last ? '' : whole;
      return event.last ? describeCellEvent(JSON.parse(whole)) : '';
    });
  },
};

async function untilEnded(
  work: { log: { ended: boolean }; ending: Notifier; delivered: boolean },
  signal: AbortSignal,
  stop: () => Promise<void>,
): Promise<void> {
  while (!work.log.ended) await (signal.aborted ? stop() : work.ending.next(1000, signal));
  work.delivered = true;
  signal.throwIfAborted();
}

/** Both streams as they were written, with a line for each event that `describe` has words for. */
function transcript<Event extends ExecEvent | CellEvent>(
  tool: string,
  log: EventLog<Event>,
  describe: (event: Event) => string,
): string {
  let text = '';
  for (const entry of log.entries(0)) {
    if (entry.kind === 'output') text += entry.text();
    if (entry.kind !== 'event') continue;
    const event = entry.event as Event;
    if (event.type === 'error') {
      const printed = text && `\nIt had printed:\n${clipMiddle(text, SHOWN_WITH_FAILURE)}`;
      throw new SandboxError('TOOL_FAILED', `The tool ${tool} failed: ${event.error}${printed}`, {
        context: { tool, reason: 'timeout' in event.context ? 'timeout' : 'exit' },
      });
    }
    const line = describe(event);
    if (line) text += `${text === '' || text.endsWith('\n') ? '' : '\n'}${line}\n`;
  }
  return clipMiddle(text, OUTPUT_CHARACTERS);
}

function describeCellEvent(event: CellEvent): string {
  if (event.type === 'exception') return event.traceback.join('\n') || `${event.name}: ${event.message}`;
  if (event.type === 'complete') return event.contextRestarted ? '[the interpreter restarted, and lost its state]' : '';
  if (event.type !== 'result') return '';
  const isPicture = event.png ?? event.jpeg ?? event.svg;
  return isPicture ? '[a picture, which is not kept unless the code saves it to a file]' : (event.text ?? '');
}
