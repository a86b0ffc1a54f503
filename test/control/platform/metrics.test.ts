import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { noteDaemonError } from '../../../control/http/errors.ts';
import { Metrics } from '../../../control/platform/metrics.ts';
import { AwsError } from '../../../local/aws/service.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { METRIC_NAMESPACE } from '../../../protocol/metrics.ts';
import { useServer } from '../../support/servers.ts';
import { eventually, http, taskOf } from '../support.ts';

let lines = [];
const valuesOf = (name: string) => lines.flatMap((line) => line[name] ?? []);

beforeEach(() => {
  lines = [];
  vi.spyOn(console, 'error').mockImplementation(() => {});
  vi.spyOn(process.stdout, 'write').mockImplementation((text) => {
    if (String(text).includes('"_aws"')) lines.push(JSON.parse(String(text)));
    return true;
  });
});
afterEach(() => vi.restoreAllMocks());

test("a metric is a line in CloudWatch's embedded format, unless it is zero or the deployment has no name", () => {
  new Metrics(undefined).add({ Errors: 1 });
  new Metrics('blue').add({ Errors: 0 });
  new Metrics('blue').add({ StartTime: 250, Errors: 0 });
  const definitions = [{ Name: 'StartTime', Unit: 'Milliseconds' }];
  const CloudWatchMetrics = [{ Namespace: METRIC_NAMESPACE, Dimensions: [['service']], Metrics: definitions }];
  expect(lines.filter((line) => line.service === 'blue')).toEqual([
    { _aws: { Timestamp: expect.any(Number), CloudWatchMetrics }, service: 'blue', StartTime: 250 },
  ]);
  expect(lines).toHaveLength(1);
});

describe('metrics', () => {
  const server = useServer({ settings: { metricsName: 'test' } }, 'serverless');

  function refuse(matches, error: AwsError) {
    const remove = server.deployment.aws.intercept((call) => {
      if (matches(call)) throw error;
    });
    onTestFinished(remove);
    return remove;
  }

  test('follow a sandbox through its start, the sweep, a failed save and the loss of its task', async () => {
    const sandbox = server.sandbox();
    await sandbox.writeFile('a', 'a');
    await eventually(() => expect(valuesOf('StartTime')).toEqual([expect.any(Number)]));
    await eventually(() => expect([valuesOf('SandboxMinutes')[0], valuesOf('Sweeps')[0]]).toEqual([1, 1]));

    const allow = refuse((call) => call.presigned, new AwsError(403, 'AccessDenied', 'Access Denied'));
    await expect(sandbox.sleep()).rejects.toMatchObject({ code: 'SAVE_FAILED' });
    await eventually(() => expect(valuesOf('FailedSaves')).toContain(1));
    allow();

    await server.deployment.cluster.lose(await taskOf(server, sandbox));
    await eventually(() => expect(valuesOf('LostTasks')).toEqual([1]));
  });

  test('count a failed start once', async () => {
    refuse((call) => call.operation === 'RunTask', new AwsError(400, 'BlockedException', 'The account is blocked'));
    await expect(server.sandbox().start()).rejects.toThrow(/blocked/);
    await eventually(() => expect(valuesOf('FailedStarts')).toEqual([1]));
  });

  test("count the server's own errors, and neither a client's mistake nor a success", async () => {
    expect((await http(server, 'GET', '/v1/sandboxes/absent')).status).toBe(404);
    expect((await http(server, 'GET', '/v1/sandboxes')).status).toBe(200);
    expect(valuesOf('Errors')).toEqual([]);
    refuse((call) => call.input?.Key?.sk?.S === 'denied', new AwsError(400, 'AccessDeniedException', 'Denied'));
    expect((await http(server, 'GET', '/v1/sandboxes/denied')).status).toBe(500);
    expect(valuesOf('Errors')).toEqual([1]);
  });

  test("count a daemon's unexpected errors, and none that a command has caused", () => {
    const platform = server.deployment.createPlatform('test');
    for (const code of ['INTERNAL_ERROR', 'COMMAND_EXECUTION_ERROR'] as const)
      noteDaemonError(platform, Buffer.from(JSON.stringify(new SandboxError(code, '"code":"INTERNAL_ERROR"'))), 'id');
    expect(valuesOf('Errors')).toEqual([1]);
  });
});
