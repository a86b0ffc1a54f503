import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { TABLE } from '../../control/platform/table/definition.ts';
import type { AwsService } from '../aws/endpoint.ts';
import { jsonService, type Operation } from '../aws/json-service.ts';
import { AwsError } from '../aws/service.ts';
import { type Database, openDatabase } from './dynalite.ts';

const OPERATIONS = [
  'GetItem',
  'PutItem',
  'UpdateItem',
  'DeleteItem',
  'Query',
  'Scan',
  'BatchGetItem',
  'BatchWriteItem',
  'DescribeTable',
];

export interface DynamoDb {
  service: AwsService;
  close(): Promise<void>;
}

export async function openDynamoDb(folder: string, tableName: string): Promise<DynamoDb> {
  const database = await openDatabase(folder);
  await createTable(database, tableName);
  const closedCleanly = join(folder, 'CLOSED');
  if (existsSync(closedCleanly)) await rm(closedCleanly);
  else await database.repair(tableName);

  const operations = OPERATIONS.map((name): [string, Operation] => [name, (input) => database.call(name, input)]);
  const service = jsonService({
    name: 'dynamodb',
    operations: Object.fromEntries(operations),
    resourceOf: ({ TableName, IndexName, RequestItems }) => ({
      table: TableName ?? Object.keys(RequestItems ?? {})[0],
      index: IndexName,
    }),
  });
  return { service, close: () => database.close().then(() => writeFile(closedCleanly, '')) };
}

async function createTable(database: Database, TableName: string): Promise<void> {
  const { dueIndex } = TABLE;
  const keySchema = (keys: { partitionKey: string; sortKey: string }): object[] => [
    { AttributeName: keys.partitionKey, KeyType: 'HASH' },
    { AttributeName: keys.sortKey, KeyType: 'RANGE' },
  ];
  const types = {
    [TABLE.partitionKey]: 'S',
    [TABLE.sortKey]: 'S',
    [dueIndex.partitionKey]: 'S',
    [dueIndex.sortKey]: 'N',
  };
  try {
    await database.call('CreateTable', {
      TableName,
      BillingMode: 'PAY_PER_REQUEST',
      AttributeDefinitions: Object.entries(types).map(([AttributeName, AttributeType]) => ({
        AttributeName,
        AttributeType,
      })),
      KeySchema: keySchema(TABLE),
      GlobalSecondaryIndexes: [
        { IndexName: dueIndex.name, KeySchema: keySchema(dueIndex), Projection: { ProjectionType: 'KEYS_ONLY' } },
      ],
    });
  } catch (error) {
    if (!(error instanceof AwsError && error.code === 'ResourceInUseException')) throw error;
  }
}
