import {
  type AttributeValue,
  BatchGetItemCommand,
  DeleteItemCommand,
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  paginateQuery,
  type QueryCommandInput,
  type QueryCommandOutput,
  UpdateItemCommand,
} from '@aws-sdk/client-dynamodb';
import { unlessNamed } from '../aws-errors.ts';
import { backOff } from '../time.ts';
import { TABLE } from './definition.ts';
import { type Draft, fromItem, type Key, keyFromItem, keyToItem, type Stored, toItem } from './item.ts';
import { additionOf, type Tally, tallyFromItem } from './tally.ts';

const KEYS_PER_BATCH = 100;

interface ListOptions {
  /** A sort key. */
  after?: string;
  pageSize?: number;
  descending?: boolean;
}

interface Condition {
  ConditionExpression?: string;
  ExpressionAttributeValues?: Record<string, AttributeValue>;
}

/** Records in DynamoDB. Every read but the due index's is consistent, and a lost race is `undefined`, not an error. */
export class Table {
  readonly #client: DynamoDBClient;
  readonly #name: string;

  constructor(client: DynamoDBClient, name: string) {
    this.#client = client;
    this.#name = name;
  }

  async get<Row extends Stored>(key: Key): Promise<Row | undefined> {
    const input = { TableName: this.#name, Key: keyToItem(key), ConsistentRead: true };
    const { Item } = await this.#client.send(new GetItemCommand(input));
    return Item && fromItem<Row>(Item);
  }

  /** Writes whatever is there. */
  async put<Row extends Stored>(row: Draft<Row>): Promise<void> {
    await this.#client.send(new PutItemCommand({ TableName: this.#name, Item: toItem(row) }));
  }

  /** Writes if the record is still at `row.version`, or, without a version, if there is none. */
  async swap<Row extends Stored>(row: Draft<Row>): Promise<Row | undefined> {
    const Item = toItem(row);
    const unchanged = row.version ? 'version = :old' : `attribute_not_exists(${TABLE.partitionKey})`;
    const condition: Condition = {
      // When a reply is lost, the client's retry meets its own write.
      ConditionExpression: `${unchanged} OR version = :new`,
      ExpressionAttributeValues: { ':new': Item.version, ...(row.version && { ':old': { S: row.version } }) },
    };
    const written = await unlessRaced(
      this.#client.send(new PutItemCommand({ TableName: this.#name, Item, ...condition })),
    );
    return written && ({ ...row, version: Item.version.S } as Row);
  }

  /** Deletes a record; with a version, only if it is still at it. False if it has changed. */
  async remove(row: Key & { version?: string }): Promise<boolean> {
    const condition: Condition = row.version
      ? {
          ConditionExpression: `version = :old OR attribute_not_exists(${TABLE.partitionKey})`,
          ExpressionAttributeValues: { ':old': { S: row.version } },
        }
      : {};
    const input = { TableName: this.#name, Key: keyToItem(row), ...condition };
    return (await unlessRaced(this.#client.send(new DeleteItemCommand(input)))) !== undefined;
  }

  /** Applies `change` to the record as it is, however many others write meanwhile. It declines with `undefined`. */
  async update<Row extends Stored>(seen: Row, change: (current: Row) => Partial<Row> | undefined): Promise<Row> {
    for (let current: Row | undefined = seen; current; current = await this.get<Row>(seen)) {
      const fields = change(current);
      const written = fields ? await this.swap<Row>({ ...current, ...fields }) : current;
      if (written) return written;
    }
    throw new Error(`The record ${seen.pk}/${seen.sk} was deleted while it was being changed.`);
  }

  /** Records, in the order of their keys. */
  async getMany<Row extends Stored>(keys: Key[]): Promise<(Row | undefined)[]> {
    const nameOf = ({ pk, sk }: Key): string => JSON.stringify([pk, sk]);
    const found = new Map<string, Row>();
    let left = [...new Map(keys.map((key) => [nameOf(key), keyToItem(key)])).values()];
    // A batch that is throttled as a whole is an error, so each round makes progress.
    for (let throttles = 0; left.length > 0; ) {
      const Keys = left.slice(0, KEYS_PER_BATCH);
      const command = new BatchGetItemCommand({ RequestItems: { [this.#name]: { Keys, ConsistentRead: true } } });
      const { Responses, UnprocessedKeys } = await this.#client.send(command);
      for (const item of Responses?.[this.#name] ?? []) found.set(nameOf(keyFromItem(item)), fromItem<Row>(item));
      const unread = UnprocessedKeys?.[this.#name]?.Keys ?? [];
      if (unread.length > 0) await backOff(++throttles);
      left = [...unread, ...left.slice(KEYS_PER_BATCH)];
    }
    return keys.map((key) => found.get(nameOf(key)));
  }

  /** The records of a partition in order, read a page at a time as they are used. */
  async *pages<Row extends Stored>(
    pk: string,
    { after, pageSize, descending }: ListOptions = {},
  ): AsyncGenerator<Row[]> {
    const input = {
      Limit: pageSize,
      ScanIndexForward: !descending,
      ExclusiveStartKey: after ? keyToItem({ pk, sk: after }) : undefined,
    };
    for await (const page of this.#query(pk, input)) yield (page.Items ?? []).map((item) => fromItem<Row>(item));
  }

  async *list<Row extends Stored>(pk: string, options?: ListOptions): AsyncGenerator<Row> {
    for await (const page of this.pages<Row>(pk, options)) yield* page;
  }

  /** How many records a partition has. It costs what reading them does. */
  async size(pk: string): Promise<number> {
    let size = 0;
    for await (const page of this.#query(pk, { Select: 'COUNT' })) size += page.Count ?? 0;
    return size;
  }

  #query(pk: string, input: Partial<QueryCommandInput>): AsyncIterable<QueryCommandOutput> {
    return paginateQuery(
      { client: this.#client, pageSize: input.Limit },
      {
        TableName: this.#name,
        KeyConditionExpression: `${TABLE.partitionKey} = :pk`,
        ExpressionAttributeValues: { ':pk': { S: pk } },
        ConsistentRead: true,
        ...input,
      },
    );
  }

  async all<Row extends Stored>(pk: string): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const row of this.list<Row>(pk)) rows.push(row);
    return rows;
  }

  /** The keys that were due by `time` in one shard. The index may be stale, so read each record before acting. */
  async due(shard: number, time: number, most?: number): Promise<Key[]> {
    const { name, partitionKey, sortKey } = TABLE.dueIndex;
    const pages = paginateQuery(
      { client: this.#client, pageSize: most },
      {
        TableName: this.#name,
        IndexName: name,
        KeyConditionExpression: `${partitionKey} = :shard AND ${sortKey} <= :time`,
        ExpressionAttributeValues: { ':shard': { S: String(shard) }, ':time': { N: String(time) } },
      },
    );
    const keys: Key[] = [];
    for await (const page of pages) {
      keys.push(...(page.Items ?? []).map(keyFromItem));
      if (most !== undefined && keys.length >= most) break;
    }
    return keys;
  }

  /** Adds to a tally's sums, and gives it. `undefined` if it has just had the addition with this id. */
  async add(key: Key, id: string, amounts: Record<string, number>): Promise<Tally | undefined> {
    const input = { ...additionOf(id, amounts), TableName: this.#name, Key: keyToItem(key) };
    const result = await unlessRaced(this.#client.send(new UpdateItemCommand({ ...input, ReturnValues: 'ALL_NEW' })));
    return result?.Attributes && tallyFromItem(result.Attributes);
  }

  async tally(key: Key): Promise<Tally | undefined> {
    const input = { TableName: this.#name, Key: keyToItem(key), ConsistentRead: true };
    const { Item } = await this.#client.send(new GetItemCommand(input));
    return Item && tallyFromItem(Item);
  }

  async tallies(pk: string): Promise<Tally[]> {
    const tallies: Tally[] = [];
    for await (const page of this.#query(pk, {})) tallies.push(...(page.Items ?? []).map(tallyFromItem));
    return tallies;
  }

  /** The next number of a sequence, from 1. A lost reply leaves a number unused. */
  async next(key: Key): Promise<number> {
    const counter = await this.#change(key, 'ADD #total :amount', { '#total': 'total' }, 1);
    return Number(counter.total?.N);
  }

  /**
   * Adds to a counter that starts from zero in each period, and gives its total. Each period is an attribute, so
   * that those who begin one together need no condition, and none has to try again.
   */
  async count(key: Key, period: number, amount: number): Promise<number> {
    const names = { '#now': String(period), '#past': String(period - 2) };
    const counter = await this.#change(key, 'ADD #now :amount REMOVE #past', names, amount);
    const total = Number(counter[period]?.N);
    // A pause leaves periods behind, which the first to come after it removes.
    const left = Object.keys(counter).filter((name) => Number(name) < period - 2);
    if (total === amount && left.length > 0) {
      const stale = Object.fromEntries(left.map((name) => [`#p${name}`, name]));
      await this.#change(key, `REMOVE ${Object.keys(stale).join(', ')}`, stale);
    }
    return total;
  }

  async #change(
    key: Key,
    UpdateExpression: string,
    ExpressionAttributeNames: Record<string, string>,
    amount?: number,
  ): Promise<Record<string, AttributeValue>> {
    const command = new UpdateItemCommand({
      TableName: this.#name,
      Key: keyToItem(key),
      UpdateExpression,
      ExpressionAttributeNames,
      ExpressionAttributeValues: amount === undefined ? undefined : { ':amount': { N: String(amount) } },
      ReturnValues: 'ALL_NEW',
    });
    return (await this.#client.send(command)).Attributes ?? {};
  }
}

function unlessRaced<Result>(write: Promise<Result>): Promise<Result | undefined> {
  return unlessNamed('ConditionalCheckFailedException', write);
}
