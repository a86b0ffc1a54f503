import type { ActivityEntry, ExportFormat } from '../../../protocol/activity.ts';
import { csvCell, inertText } from '../../../protocol/csv.ts';

const COLUMNS = [
  'timestamp',
  'action',
  'outcome',
  'keyId',
  'sandboxId',
  'tool',
  'target',
  'durationMs',
  'error',
  'details',
  'source',
  'id',
] as const satisfies (keyof ActivityEntry)[];

function cellOf(value: ActivityEntry[keyof ActivityEntry] = ''): string {
  return csvCell(typeof value === 'object' ? JSON.stringify(value) : inertText(String(value)));
}

export const FORMATS: Record<ExportFormat, { type: string; head: string; line(entry: ActivityEntry): string }> = {
  jsonl: { type: 'application/x-ndjson', head: '', line: (entry) => `${JSON.stringify(entry)}\n` },
  csv: {
    type: 'text/csv; charset=utf-8',
    head: `${COLUMNS.join()}\r\n`,
    line: (entry) => `${COLUMNS.map((column) => cellOf(entry[column])).join()}\r\n`,
  },
};
