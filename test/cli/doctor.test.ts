import { chmodSync, readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runChecks } from '../../cli/doctor/check.ts';
import { listen } from '../../local/host/listen.ts';
import { reportOf } from './doctor-report.ts';
import { scratch, terminal } from './support.ts';

async function serve(handler?) {
  const listener = await listen(createServer(handler), { host: '127.0.0.1', port: 0 });
  onTestFinished(() => listener.close());
  return listener.url;
}

test('a check that hangs fails, and what needs it is skipped', async () => {
  const checks = [
    { name: 'a', remedy: 'Mend it.', seconds: 0.01, run: () => new Promise(() => {}) },
    { name: 'b', needs: 'a', remedy: '', run: async () => 'ran' },
    { name: 'c', remedy: '', run: async () => 'ran' },
  ];
  const results = [];
  for await (const result of runChecks(checks, new AbortController().signal)) results.push(result);
  expect(results).toMatchObject([{ status: 'failed', remedy: 'Mend it.' }, { status: 'skipped' }, { status: 'ok' }]);
});

describe('a machine', () => {
  test('passes by running a sandbox, and is left as it was', async () => {
    const { ok, cwd } = terminal();
    const output = await ok('doctor', '--port', '0');
    for (const name of ['Sandbox', 'Saves', 'Tools', 'Python cells'])
      expect(output).toMatch(new RegExp(`^ok +${name}`, 'm'));
    expect(readdirSync(cwd)).toEqual([]);
  });

  test('fails for a port in use and a data folder that is a file', async () => {
    const { port } = new URL(await serve());
    const { run } = terminal(undefined, scratch({ data: '' }));
    const { notOk, named } = reportOf(await run('doctor', 'machine', '--json', '--port', port, '--data', 'data'));
    expect(notOk).toMatchObject({ Port: 'failed', 'Data folder': 'failed', Sandbox: 'skipped' });
    expect(named.Port.remedy).toContain('--port');
  });
});

describe('an account', () => {
  const READY = {
    GetCallerIdentity: [
      200,
      '<GetCallerIdentityResponse><GetCallerIdentityResult><Account>111122223333</Account><Arn>arn:aws:iam::111122223333:user/ops</Arn></GetCallerIdentityResult></GetCallerIdentityResponse>',
    ],
    GetParameter: [200, { Parameter: { Value: '28' } }],
    GetServiceQuota: [200, { Quota: { Value: 4000 } }],
    GetAWSDefaultServiceQuota: [200, { Quota: { Value: 6 } }],
    GetAccountSettings: [200, { AccountLimit: { UnreservedConcurrentExecutions: 1000 } }],
  };
  const refusal = (__type: string) => [400, { __type, message: __type }];

  /** AWS is a server of the test's own, and Docker a script. */
  async function examine(replies, { docker = 'exit 0', variables = 'AWS_REGION=eu-west-1' } = {}) {
    const asked = {};
    const url = await serve(async (request, response) => {
      const body = await text(request);
      const operation = request.url.includes('account-settings')
        ? 'GetAccountSettings'
        : (request.headers['x-amz-target']?.split('.')[1] ?? new URLSearchParams(body).get('Action'));
      asked[operation] = body;
      const [status, reply] = { ...READY, ...replies }[operation];
      response.writeHead(status).end(typeof reply === 'string' ? reply : JSON.stringify(reply));
    });
    const cwd = scratch(docker ? { docker: `#!/bin/sh\n${docker}\n` } : {});
    if (docker) chmodSync(join(cwd, 'docker'), 0o755);
    const access = `AWS_ENDPOINT_URL=${url} AWS_ACCESS_KEY_ID=dummy AWS_SECRET_ACCESS_KEY=dummy CDK_DOCKER=./docker`;
    const command = join(import.meta.dirname, '../../dist/sandgate.js');
    const result = await terminal(undefined, cwd).bash(`${access} ${variables} '${command}' doctor account --json`);
    return { ...reportOf(result), asked };
  }

  test('passes when it is ready', async () => {
    const { notOk, asked } = await examine({}, { variables: 'AWS_DEFAULT_REGION=eu-west-1' });
    expect(notOk).toEqual({});
    expect(JSON.parse(asked.GetParameter)).toEqual({ Name: '/cdk-bootstrap/hnb659fds/version' });
    expect(JSON.parse(asked.GetServiceQuota)).toEqual({ ServiceCode: 'fargate', QuotaCode: 'L-3032A538' });
  });

  test('that is new gets the command for each thing that it lacks', async () => {
    const { notOk, named } = await examine(
      {
        GetParameter: refusal('ParameterNotFound'),
        GetServiceQuota: refusal('NoSuchResourceException'),
        GetAccountSettings: [200, { AccountLimit: { UnreservedConcurrentExecutions: 10 } }],
      },
      { docker: '' },
    );
    expect(notOk).toEqual({
      Docker: 'failed',
      Bootstrap: 'failed',
      'Fargate quota': 'warning',
      'Lambda quota': 'warning',
    });
    expect(named.Docker.remedy).toContain('Install Docker');
    expect(named.Bootstrap.remedy).toContain('cdk bootstrap aws://111122223333/eu-west-1');
    expect(named['Fargate quota'].detail).toContain('has 6 vCPUs');
    expect(named['Fargate quota'].remedy).toContain('L-3032A538 --desired-value 100 --region eu-west-1');
  });

  test('fails for a stopped Docker, a missing right and a quota of nothing', async () => {
    const { notOk, named } = await examine(
      { GetParameter: refusal('AccessDeniedException'), GetServiceQuota: [200, { Quota: { Value: 0 } }] },
      { docker: 'echo Cannot connect >&2; exit 1' },
    );
    expect(notOk).toEqual({ Docker: 'failed', Bootstrap: 'failed', 'Fargate quota': 'failed' });
    expect(named.Docker.detail).toBe('Cannot connect');
    expect(named.Bootstrap.remedy).toContain('ssm:GetParameter');
  });

  test('is asked nothing without a region, and nothing more with bad credentials', async () => {
    const nowhere = await examine({}, { variables: '' });
    expect([nowhere.notOk.Region, nowhere.asked]).toEqual(['failed', {}]);
    const expired = '<ErrorResponse><Error><Code>ExpiredToken</Code><Message>Expired</Message></Error></ErrorResponse>';
    const { notOk, asked } = await examine({ GetCallerIdentity: [403, expired] });
    expect([notOk.Credentials, Object.keys(asked)]).toEqual(['failed', ['GetCallerIdentity']]);
  });
});
