import { createHash } from 'node:crypto';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { randomId } from '../secrets.ts';
import { SWEEP_SHARDS, TABLE } from './definition.ts';

const RECORD_FORMAT = 1;

export interface Key {
  pk: string;
  sk: string;
}

export interface Stored extends Key {
  kind: string;
  /** Random, and new with every write. */
  version: string;
  /** From when the sweep should look at the record, in epoch ms. It looks every time until this moves on. */
  dueAt?: number;
  /** From when DynamoDB may delete the record, in epoch ms, for records too many for the sweep. */
  discardAt?: number;
}

/** A record to write. It has a version if it was read. */
export type Draft<Row extends Stored> = Omit<Row, 'version'> & { version?: string };

type Item = Record<string, AttributeValue>;

export function keyOf({ pk, sk }: Key): Key {
  return { pk, sk };
}

export function keyToItem({ pk, sk }: Key): Item {
  return { [TABLE.partitionKey]: { S: pk }, [TABLE.sortKey]: { S: sk } };
}

export function keyFromItem(item: Item): Key {
  return { pk: String(item[TABLE.partitionKey]?.S), sk: String(item[TABLE.sortKey]?.S) };
}

/** The record is one JSON attribute, so that names chosen by users never meet DynamoDB's own rules. */
export function toItem(row: Draft<Stored>): Item & { version: { S: string } } {
  const { pk, sk, version: _, ...data } = row;
  return {
    ...keyToItem(row),
    version: { S: randomId(8) },
    format: { N: String(RECORD_FORMAT) },
    data: { S: JSON.stringify(data) },
    ...(row.dueAt !== undefined && {
      [TABLE.dueIndex.partitionKey]: { S: String(shardOf(`${pk}/${sk}`)) },
      [TABLE.dueIndex.sortKey]: { N: String(Math.ceil(row.dueAt)) },
    }),
    ...(row.discardAt !== undefined && { [TABLE.ttlAttribute]: { N: String(Math.ceil(row.discardAt / 1000)) } }),
  };
}

export function fromItem<Row extends Stored>(item: Item): Row {
  const key = keyFromItem(item);
  const format = Number(item.format?.N);
  if (format !== RECORD_FORMAT) {
    throw new Error(`The record ${key.pk}/${key.sk} has format ${format}, and this release reads ${RECORD_FORMAT}.`);
  }
  return { ...JSON.parse(String(item.data?.S)), ...key, version: item.version?.S };
}

function shardOf(name: string): number {
  return createHash('sha256').update(name).digest().readUInt16BE() % SWEEP_SHARDS;
}
