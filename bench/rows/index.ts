import type { Row } from '../row.ts';
import { activityRow } from './activity.ts';
import { archiveRows, sleepMemoryRows } from './archives.ts';
import { awsCallsRow } from './aws-calls.ts';
import { apiLoadRow, bundleRows, firstExecRow } from './bundles.ts';
import { chatRows } from './chat.ts';
import { commandRows, serverlessRow } from './commands.ts';
import { consoleRows } from './console.ts';
import { fileRows, uploadMemoryRows } from './files.ts';
import { growthRows } from './growth.ts';
import { cellRow } from './interpreter.ts';
import { keystrokeRow } from './keystroke.ts';
import { meetingRow } from './meeting.ts';
import { rpcRow } from './rpc.ts';
import { startRows } from './starts.ts';

/** The speed targets, which the chart shows. */
export const TARGET_ROWS: Row[] = [
  ...commandRows,
  ...fileRows,
  keystrokeRow,
  cellRow,
  ...startRows,
  ...archiveRows,
  apiLoadRow,
  firstExecRow,
  awsCallsRow,
];

export const ROWS: Row[] = [
  ...TARGET_ROWS,
  activityRow,
  serverlessRow,
  ...bundleRows,
  ...growthRows,
  ...uploadMemoryRows,
  ...sleepMemoryRows,
  meetingRow,
  rpcRow,
  ...chatRows,
  ...consoleRows,
];
