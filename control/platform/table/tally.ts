import { createHash } from 'node:crypto';
import type { AttributeValue, UpdateItemCommandInput } from '@aws-sdk/client-dynamodb';
import { type Key, keyFromItem } from './item.ts';

/** Sums that DynamoDB adds to itself, so that writers never contend. A partition of these holds no records. */
export interface Tally extends Key {
  sums: Record<string, number>;
}

/** A tally remembers the last addition in each slot. That is enough to know a repeat, and it stays within 1 KB. */
const SLOTS = 48;

export function additionOf(id: string, amounts: Record<string, number>): Partial<UpdateItemCommandInput> {
  const hash = createHash('sha256').update(id).digest();
  const entries = Object.entries(amounts);
  return {
    UpdateExpression: `SET #slot = :id ADD ${entries.map(([name]) => `#${name} :${name}`).join(', ')}`,
    ConditionExpression: 'attribute_not_exists(#slot) OR #slot <> :id',
    ExpressionAttributeNames: {
      '#slot': `s${hash.readUInt16BE() % SLOTS}`,
      ...Object.fromEntries(entries.map(([name]) => [`#${name}`, name])),
    },
    ExpressionAttributeValues: {
      ':id': { S: hash.toString('base64url', 2, 9) },
      // DynamoDB refuses a sum of more than 38 digits.
      ...Object.fromEntries(entries.map(([name, amount]) => [`:${name}`, { N: amount.toFixed(12) }])),
    },
  };
}

export function tallyFromItem(item: Record<string, AttributeValue>): Tally {
  const sums = Object.entries(item).flatMap(([name, { N }]) => (N === undefined ? [] : [[name, Number(N)]]));
  return { ...keyFromItem(item), sums: Object.fromEntries(sums) };
}
