import { afterAll, expect, test } from 'vitest';
import { lookInOnCapture } from '../../../../control/core/storage/capture.ts';
import { completeBackup } from '../../../../control/workspace/backups/lifetime.ts';
import { HEADERS } from '../../../../protocol/route.ts';
import { failureOf } from '../../../sdk/support.ts';
import { startServer } from '../../../support/servers.ts';
import { allRecords, eventually, holdCall, http, textOf } from '../../support.ts';

const server = await startServer();
afterAll(() => server.close());
server.deployment.schedule.paused = true;
const platform = server.deployment.createPlatform('test');

async function withFile() {
  const sandbox = server.sandbox();
  await sandbox.writeFile('app/file', 'kept');
  return sandbox;
}

/** A backup whose first part is held up on its way to the bucket. */
async function heldBackup() {
  const sandbox = await withFile();
  const { reached, release } = holdCall(server, ({ operation }) => operation === 'PostObject');
  // With a listener, the SDK asks again twice a second.
  const backup = sandbox.createBackup({ dir: '/workspace/app', onProgress: () => {} });
  await reached;
  const read = async () =>
    (await allRecords(server)).find((row) => row.kind === 'backup' && row.sandboxId === sandbox.id);
  return { sandbox, backup, release, read, record: await read() };
}

test('a backup whose record is lost while it is written fails, and is never listed without its parts', async () => {
  const { backup, release, read, record } = await heldBackup();
  const failing = failureOf(backup);
  await platform.table.remove({ pk: record.pk, sk: record.sk });
  await eventually(async () => expect(await read()).toBeDefined());
  await lookInOnCapture(platform, await read(), completeBackup(platform));
  release();
  expect(await failing).toMatchObject({ code: 'BACKUP_CREATE_FAILED' });
  expect(await read()).toBeUndefined();
});

test("a sweep that lags behind an earlier task's try leaves the newer backup alone", async () => {
  const { sandbox, backup, release, record } = await heldBackup();
  const earlier = { ...record, version: 'earlier', launchId: 'ended', prefix: `${record.prefix}earlier/` };
  await lookInOnCapture(platform, earlier, completeBackup(platform));
  release();
  await sandbox.restoreBackup({ ...(await backup), dir: '/workspace/copy' });
  expect(await textOf(sandbox, 'copy/file')).toBe('kept');
});

test('a publication that a task refused as it went to sleep is made by the next', async () => {
  const sandbox = await withFile();
  await platform.table.put({
    pk: 'publications#default',
    sk: 'refused',
    kind: 'publication',
    tenant: 'default',
    sandboxId: sandbox.id,
    launchId: 'ended',
    prefix: 'templates/default/refused/',
    createdAt: Date.now(),
  });
  const request = { body: { version: '1.0.0', fromSandbox: sandbox.id }, headers: { [HEADERS.requestId]: 'refused' } };
  await eventually(async () =>
    expect((await http(server, 'POST', '/v1/templates/web/versions', request)).status).not.toBe(202),
  );
  expect(await textOf(server.sandbox({ template: 'web@1.0.0' }), 'app/file')).toBe('kept');
});
