import { formatAge, formatDuration, terse } from '../protocol/durations.ts';

/** Resolves once the stream has taken the data, so that a slow reader holds the source back. */
export function write(stream: NodeJS.WriteStream, data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => stream.write(data, (error) => (error ? reject(error) : resolve())));
}

export function printLine(text: string): Promise<void> {
  return write(process.stdout, `${text}\n`);
}

export function printJson(value: unknown): Promise<void> {
  return printLine(JSON.stringify(value));
}

/** Prints beside the result, on stderr. */
export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** Names and messages may come from a sandbox, and must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Control}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export function table(headings: string[], rows: (string | number | undefined)[][]): string {
  const cells = [headings, ...rows].map((row) => row.map((cell) => printable(String(cell ?? '-'))));
  const widths = headings.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** "5m ago", or "in 3d". */
export function relativeTime(time: string | Date): string {
  return formatAge(Date.now() - new Date(time).getTime(), terse);
}

export const terseDuration = (ms: number): string => formatDuration(ms, terse);
