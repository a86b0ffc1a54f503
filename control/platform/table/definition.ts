/** The one table. `lib/` and `local/` both create it from this; a change to its keys would replace it. */
export const TABLE = {
  partitionKey: 'pk',
  sortKey: 'sk',
  /** In epoch seconds. It only tidies up: nothing relies on when it acts. */
  ttlAttribute: 'ttl',
  /** Sparse and keys-only: it holds the records that the sweep must look at. `dueAt` is a number. */
  dueIndex: { name: 'due', partitionKey: 'dueShard', sortKey: 'dueAt' },
} as const;

export const SWEEP_SHARDS = 16;
