import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { AwsError } from '../aws/service.ts';

const load = createRequire(import.meta.url);

type Range = { gte: string; lt: string };

type Found = (error: unknown, table?: { TableStatus: string }) => void;

interface Store {
  getTable(name: string, ...rest: [Found] | [checkStatus: boolean, Found]): void;
  db: {
    open(): Promise<void>;
    get(key: string): Promise<{ GlobalSecondaryIndexes: unknown[] }>;
    put(key: string, value: unknown): Promise<void>;
    values(range: Range): AsyncIterable<unknown>;
    clear(range: Range): Promise<void>;
  };
  lifecycleManager: { gracefulClose(done: (error?: Error) => void): void };
}

export interface Database {
  call(operation: string, input: unknown): Promise<unknown>;
  /** Undoes what a kill between two of dynalite's writes can do to a table's state and indexes. */
  repair(tableName: string): Promise<void>;
  close(): Promise<void>;
}

/** Calls dynalite's actions directly. Its own server checks no signature, so it is never started. */
export async function openDatabase(path: string): Promise<Database> {
  const validations = load('dynalite/validations');
  const store: Store = load('dynalite/db').create({ path, createTableMs: 0 });
  await store.db.open();
  rememberTables(store);

  return {
    async call(operation: string, input: unknown): Promise<unknown> {
      const name = validations.toLowerFirst(operation);
      const { types, custom } = load(`dynalite/validations/${name}`);
      try {
        const checked = validations.checkTypes(input, types);
        validations.checkValidations(checked, types, custom, store);
        return await promisify(load(`dynalite/actions/${name}`))(store, checked);
      } catch (error) {
        const { statusCode, body } = error as { statusCode?: number; body: Record<string, string> };
        if (!statusCode) throw error;
        throw new AwsError(statusCode, String(body.__type).replace(/.*#/, ''), body.message ?? body.Message ?? '');
      }
    },
    repair: (tableName) => repair(store, tableName),
    close: promisify((done) => void store.lifecycleManager.gracefulClose(done)),
  };
}

/** No operation that we serve changes an active table, and dynalite would read its definition from disk for each. */
function rememberTables(store: Store): void {
  const read = store.getTable;
  const active = new Map<string, object>();
  store.getTable = (name, ...rest) => {
    if (rest.length === 2) return read(name, ...rest);
    const [found] = rest;
    if (active.has(name)) return process.nextTick(found, null, active.get(name));
    read(name, (error, table) => {
      if (table?.TableStatus === 'ACTIVE') active.set(name, table);
      found(error, table);
    });
  };
}

async function repair({ db }: Store, tableName: string): Promise<void> {
  const under = (prefix: string): Range => ({ gte: prefix, lt: `${prefix}\xff` });
  const table = await db.get(`table~${tableName}`);
  await db.put(`table~${tableName}`, { ...table, TableStatus: 'ACTIVE' });

  const indexes = `index-global~${tableName}~`;
  await db.clear(under(indexes));
  for await (const item of db.values(under(`item-${tableName}~`))) {
    const { puts } = load('dynalite/db').getIndexActions(table.GlobalSecondaryIndexes, null, item, table);
    for (const put of puts) await db.put(`${indexes}${put.index}~${put.key}`, put.item);
  }
}
