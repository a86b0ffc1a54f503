import pMap from 'p-map';
import { keyOf } from './item.ts';
import type { Table } from './table.ts';

const CONCURRENCY = 16;
const ROWS_PER_READ = 200;

/** Deletes every record of these partitions. False if the deadline came first. */
export async function erasePartitions(table: Table, partitions: string[], deadline: number): Promise<boolean> {
  for (const pk of partitions) {
    for await (const rows of table.pages(pk, { pageSize: ROWS_PER_READ })) {
      await pMap(rows, (row) => table.remove(keyOf(row)), { concurrency: CONCURRENCY, stopOnError: false }).catch(
        (error: AggregateError) => Promise.reject(error.errors[0]),
      );
      if (rows.length > 0 && Date.now() > deadline) return false;
    }
  }
  return true;
}
