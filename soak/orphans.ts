import { DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import { DAEMON_NAME, familyOf } from '../bench/processes.ts';
import type { TaskRef } from '../control/core/daemons/task.ts';
import { PREFIXES } from '../control/platform/bucket/layout.ts';
import { fromItem, type Stored } from '../control/platform/table/item.ts';
import { LINGERER } from './actions/commands.ts';
import { OBSERVER } from './aws-faults.ts';
import type { Rig } from './rig.ts';

type Row = Stored & { task?: TaskRef; launchId?: string };

/** These are kept on purpose, or expire by themselves. */
const LASTING_KINDS = ['key', 'seat', 'marker', 'remains', 'activity', 'activity-day', 'activity-chunk'];
const LASTING_PREFIXES = [PREFIXES.transfers, PREFIXES.activity];

async function allRows({ deployment }: Rig): Promise<Row[]> {
  const client = new DynamoDBClient(deployment.aws.clientConfig(OBSERVER));
  const rows: Row[] = [];
  for await (const { Items = [] } of paginateScan({ client }, { TableName: deployment.settings.tableName }))
    rows.push(...Items.filter((item) => item.data).map((item) => fromItem<Row>(item)));
  client.destroy();
  return rows;
}

/** What commands have left running in the sandboxes, once every call has ended. */
export function strayProcesses(): string[] {
  const strays = familyOf(process.pid).filter(({ name }) => name === LINGERER);
  return strays.map(({ pid, name }) => `the process ${pid} (${name})`);
}

/** What is left once every sandbox and backup is deleted, other than the pool. */
export async function leftovers(rig: Rig): Promise<string[]> {
  const rows = await allRows(rig);
  const pooled = rows.filter(({ kind }) => kind === 'seat').map(({ task }) => task?.launchId);
  const isOrphan = ({ kind, launchId }: Row): boolean =>
    kind === 'launch' ? !pooled.includes(launchId) : !LASTING_KINDS.includes(kind);
  const keys = (await rig.observer.bucket.list('')).filter((key) => !LASTING_PREFIXES.some((p) => key.startsWith(p)));
  const tasks = rig.deployment.cluster.live.filter(({ startedBy }) => !pooled.includes(startedBy));
  const daemons = familyOf(process.pid).filter(({ name }) => name === DAEMON_NAME);
  return [
    ...rows.filter(isOrphan).map(({ kind, pk, sk }) => `the ${kind} record ${pk}/${sk}`),
    ...keys.map((key) => `the object ${key}`),
    ...tasks.map(({ startedBy }) => `the task ${startedBy}`),
    ...(daemons.length > pooled.length ? [`${daemons.length} daemons for a pool of ${pooled.length}`] : []),
  ];
}
