import { DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import { vi } from 'vitest';
import { fromItem } from '../../control/platform/table/item.ts';
import { connect } from '../../sdk/index.ts';

export function eventually(check, timeout = 90_000) {
  return vi.waitFor(check, { timeout, interval: 50 });
}

export async function textOf(sandbox, path) {
  return (await sandbox.readFile(path)).content;
}

/** A plain HTTP call. A body that is not text is sent as JSON. */
export async function http(server, method, path, { body, key = server.apiKey, headers = {} } = {}) {
  const response = await fetch(server.url + path, {
    method,
    headers: { ...(key && { authorization: `Bearer ${key}` }), ...headers },
    body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
  });
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
}

export async function newTenant(server, tenant, role = 'user') {
  const { key } = await server.client.keys.create({ tenant, role });
  return { key, client: connect({ url: server.url, apiKey: key }) };
}

export async function taskOf(server, sandbox) {
  return server.deployment.cluster.find((await sandbox.info()).taskId);
}

/** Every record in the table, but for counters. */
export async function allRecords({ deployment }) {
  const client = new DynamoDBClient(deployment.aws.clientConfig('test'));
  const records = [];
  for await (const { Items } of paginateScan({ client }, { TableName: deployment.settings.tableName })) {
    records.push(...Items.filter((item) => item.data).map(fromItem));
  }
  client.destroy();
  return records;
}

export async function objectKeys({ deployment }, prefix = '') {
  const platform = deployment.createPlatform('test');
  return platform.bucket.list(prefix).finally(() => platform.close());
}

export async function recordOf(server, sandbox) {
  return (await allRecords(server)).find((record) => record.kind === 'sandbox' && record.sk === sandbox.id);
}

/** Holds up the first AWS call that `matches`, until `release` is called. */
export function holdCall({ deployment }, matches) {
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const reached = new Promise((resolve) => {
    const remove = deployment.aws.intercept(async (call) => {
      if (!matches(call)) return;
      remove();
      resolve(call);
      await released;
    });
  });
  return { reached, release };
}

/** Whether a call writes the sandbox's record with this phase. */
export function writesPhase(call, sandbox, phase) {
  const item = call.operation === 'PutItem' && call.input.Item;
  return item?.sk?.S === sandbox.id && JSON.parse(item.data.S).status?.phase === phase;
}
