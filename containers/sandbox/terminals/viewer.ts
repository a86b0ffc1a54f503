import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { errorMessage, type ServerMessage, type ViewerQuery } from '../../../protocol/terminals.ts';
import { WINDOW_BYTES } from './flow.ts';
import { CHUNK_BYTES } from './pty.ts';
import type { Terminal } from './terminal.ts';

type DataMessage = Extract<ServerMessage, { type: 'data' }>;
type LastEvent =
  { type: 'exit'; exitCode: number } | { type: 'error'; error: string; code: string; context: SandboxError['context'] };

/** Leaves room for a message's other fields. */
const DATA_BYTES = LIMITS.socketMessageBytes - 200;

const SCREEN_PIECE = new RegExp(`.{1,${CHUNK_BYTES}}`, 'gsu');

/** Joins pieces of text, each of which fits in a message, into as few messages as it can. */
class Packer {
  readonly messages: DataMessage[] = [];
  private room = 0;

  add(text: string, fields: Pick<DataMessage, 'cursor' | 'screen'>): void {
    const bytes = Buffer.byteLength(JSON.stringify(text));
    const open = this.messages.at(-1);
    if (open && bytes <= this.room) Object.assign(open, fields, { data: open.data + text });
    else {
      this.messages.push({ type: 'data', data: text, ...fields });
      this.room = DATA_BYTES;
    }
    this.room -= bytes;
  }
}

/** One socket's place in a terminal's output, on either door. */
export class Viewer {
  /** The position after what it has been given. Undefined until it has had the screen. */
  cursor: number | undefined;
  private readonly writer: string | undefined;
  /** A writer that connects again takes over its own place. */
  private readonly flowId: string;
  private acknowledged: number | undefined;

  constructor(
    readonly terminal: Terminal,
    socketId: string,
    { cursor, writer }: ViewerQuery,
  ) {
    if (cursor !== undefined) terminal.process.log.checkCursor(cursor);
    this.cursor = cursor;
    this.writer = writer;
    this.flowId = writer ?? socketId;
  }

  /** Tells the terminal that the viewer is still there, and has really got everything before `position`. */
  confirm(position: number | undefined): void {
    if (position !== undefined) this.terminal.flow.report(this.flowId, position);
  }

  leave(): void {
    this.terminal.flow.leave(this.flowId);
  }

  /** The next messages, once there is news or after `waitMs`. A writer always gets at least one. */
  async read(waitMs: number, signal: AbortSignal): Promise<ServerMessage[]> {
    const { log } = this.terminal.process;
    const deadline = performance.now() + waitMs;
    // Output that was echoed is no news.
    const hasNews = (): boolean => this.cursor !== log.position || log.ended || this.acknowledged !== this.nextInput();
    while (!hasNews()) {
      if (signal.aborted || performance.now() >= deadline) break;
      await log.news.next(deadline - performance.now(), signal, hasNews);
    }
    const messages = this.output() ?? (await this.screen());
    if (this.writer === undefined) return messages;
    this.acknowledged = this.nextInput();
    messages[0] = Object.assign(messages[0] ?? { type: 'status' as const }, { ack: this.acknowledged });
    return messages;
  }

  private nextInput(): number | undefined {
    return this.writer === undefined ? undefined : this.terminal.process.order.nextOf(this.writer);
  }

  /** Undefined if the log cannot say what the viewer has missed. */
  private output(): ServerMessage[] | undefined {
    const { log, info } = this.terminal.process;
    const from = this.cursor;
    if (log.ended && log.start === log.position) return [errorMessage(deleted(info.id), true)];
    if (from === undefined) return undefined;
    const packer = new Packer();
    // A viewer at the very end is still told how it ended.
    for (const entry of log.entries(log.ended ? Math.min(from, log.position - 1) : from)) {
      if (entry.kind === 'event') return [...packer.messages, lastMessage(entry.event as LastEvent)];
      if (entry.kind === 'gap') return packer.messages.length > 0 ? packer.messages : undefined;
      packer.add(entry.text(), { cursor: entry.end });
      this.cursor = entry.end;
      if (entry.end - from >= WINDOW_BYTES) break;
    }
    return packer.messages;
  }

  private async screen(): Promise<ServerMessage[]> {
    const { text, cursor } = await this.terminal.screen.picture();
    const packer = new Packer();
    for (const [piece] of text.matchAll(SCREEN_PIECE)) packer.add(piece, { screen: true });
    packer.add('', { screen: true, cursor });
    this.cursor = cursor;
    return packer.messages;
  }
}

function lastMessage(event: LastEvent): ServerMessage {
  if (event.type === 'exit') return { type: 'exit', code: event.exitCode };
  return errorMessage({ ...event, message: event.error }, true);
}

function deleted(processId: string): SandboxError {
  return new SandboxError('PROCESS_NOT_FOUND', `Process ${processId} was deleted.`, { context: { processId } });
}
