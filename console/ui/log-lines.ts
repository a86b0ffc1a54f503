import { useMemo, useReducer } from 'react';

export interface LogLine {
  text: string;
  stream?: 'stdout' | 'stderr' | 'note';
}

/** A browser lays out no element much taller than this many rows make. */
const MOST_LINES = 500_000;
/** A longer line goes on in the next row. */
const LONGEST_LINE = 2000;

/** Turns chunks of output into lines. Each stream has a line of its own that is still being written. */
export class LogLines {
  lines: LogLine[] = [];
  /** How many lines were let go from the start. */
  dropped = 0;
  readonly #open = new Map<LogLine['stream'], LogLine>();
  readonly #onChange: (() => void) | undefined;

  constructor(onChange?: () => void) {
    this.#onChange = onChange;
  }

  append(text: string, stream?: LogLine['stream']): void {
    const parts = text.split('\n');
    for (const [index, part] of parts.entries()) {
      const ended = index < parts.length - 1;
      if (part !== '' || ended) this.#extend(part, stream);
      if (ended) this.#open.delete(stream);
    }
    if (this.lines.length > MOST_LINES)
      this.dropped += this.lines.splice(0, this.lines.length - MOST_LINES * 0.9).length;
    this.#onChange?.();
  }

  #extend(part: string, stream: LogLine['stream']): void {
    let line = this.#open.get(stream) ?? this.#begin(stream);
    // A progress bar draws over its own line.
    const joined = line.text + part;
    let rest = joined.slice(joined.replace(/(?<!\r)\r+$/, '').lastIndexOf('\r') + 1);
    while (rest.length > LONGEST_LINE) {
      line.text = rest.slice(0, LONGEST_LINE);
      rest = rest.slice(LONGEST_LINE);
      line = this.#begin(stream);
    }
    line.text = rest;
  }

  #begin(stream: LogLine['stream']): LogLine {
    const line = { text: '', stream };
    this.lines.push(line);
    this.#open.set(stream, line);
    return line;
  }
}

/** Lines whose component is drawn again as they grow, once a frame at most. */
export function useLogLines(): LogLines {
  const [, redraw] = useReducer((count: number) => count + 1, 0);
  return useMemo(() => {
    let frame = 0;
    return new LogLines(() => {
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(redraw);
    });
  }, []);
}
