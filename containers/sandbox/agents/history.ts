import { appendFileSync, constants, fstatSync, readSync } from 'node:fs';
import { type AgentEvent, agentEvent } from '../../../protocol/agents.ts';
import { DEFAULTS, KiB, LIMITS } from '../../../protocol/limits.ts';
import { attempt } from '../system/attempt.ts';
import { historyPath } from './store.ts';
import { withRegularFile } from './user-files.ts';

const { O_APPEND, O_CREAT, O_RDONLY, O_WRONLY } = constants;
const NEWLINE = 10;

/** More than the longest event takes. */
const PAGE_BYTES = LIMITS.replyBytes - 64 * KiB;

/** The newline comes first, so that a line that a lost task left unfinished spoils no other. */
export function appendHistory(sessionId: string, event: AgentEvent): void {
  withRegularFile(historyPath(sessionId), O_WRONLY | O_CREAT | O_APPEND, (fd) =>
    appendFileSync(fd, `\n${JSON.stringify(event)}`),
  );
}

/** The cursor is an offset in the file. */
export function readHistory(
  sessionId: string,
  { cursor = '0', limit = DEFAULTS.pageItems }: { cursor?: string; limit?: number },
): { events: AgentEvent[]; nextCursor?: string } {
  return withRegularFile(historyPath(sessionId), O_RDONLY | O_CREAT, (fd) => {
    const offset = Number(cursor);
    const rest = Math.max(0, fstatSync(fd).size - offset);
    const bytes = Buffer.alloc(Math.min(rest, PAGE_BYTES));
    readSync(fd, bytes, 0, bytes.length, offset);
    const events: AgentEvent[] = [];
    let start = 0;
    while (start < bytes.length && events.length < limit) {
      const newline = bytes.indexOf(NEWLINE, start + 1);
      if (newline < 0 && bytes.length < rest && start > 0) break;
      const end = newline < 0 ? bytes.length : newline;
      const event = attempt(() => agentEvent.parse(JSON.parse(bytes.toString('utf8', start, end))));
      if (event) events.push(event);
      start = end;
    }
    return { events, nextCursor: start < rest ? String(offset + start) : undefined };
  });
}
