import { expect, onTestFinished, test } from 'vitest';
import { AwsError } from '../../local/aws/service.ts';
import { describeDoors } from '../support/servers.ts';
import { reportOf } from './doctor-report.ts';
import { terminal } from './support.ts';

describeDoors('a deployment', (server) => {
  const examine = async (target = server) => reportOf(await terminal(target).run('doctor', 'deployment', '--json'));

  test('passes each check, and keeps no sandbox, backup or secret', { timeout: 300_000 }, async () => {
    const { notOk, failed } = await examine();
    expect(failed).toEqual([]);
    expect(notOk).toEqual(server.door === 'gateway' ? {} : { 'Preview URLs': 'skipped' });
    const { sandboxes, backups, secrets } = server.client;
    await expect.poll(async () => (await sandboxes.list()).sandboxes, { timeout: 60_000 }).toEqual([]);
    expect([(await backups.list()).backups, await secrets.list()]).toEqual([[], []]);
  });

  // These faults lie behind both doors.
  if (server.door === 'gateway') return;

  test('fails once for a wrong key, and once for tasks that do not start', async () => {
    expect((await examine({ ...server, apiKey: 'wrong' })).failed).toMatchObject([{ name: 'Key' }]);
    const blocked = new AwsError(400, 'BlockedException', 'The account is blocked');
    onTestFinished(server.deployment.aws.intercept((call) => (call.operation === 'RunTask' ? blocked : undefined)));
    expect((await examine()).failed).toMatchObject([
      { name: 'Start', detail: expect.stringContaining('blocked'), requestId: expect.any(String) },
    ]);
  });
});
