import { describe, expect, test } from 'vitest';
import { collect } from '../../../../sdk/transport/paging.ts';
import { failureOf } from '../../../sdk/support.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { http, newTenant } from '../../support.ts';

describe('recorded results', () => {
  const server = useServer(RARE_SWEEPS);

  test('50 at once make one version with a count of 50, and retries are counted once', {
    timeout: 300_000,
  }, async () => {
    const submit = (n) =>
      server.client.runs.create({ id: `run-${n % 50}`, template: 'bench', version: 'a1b2c3d', result: n % 50 });
    await Promise.all(Array.from({ length: 70 }, (_, n) => submit(n)));
    await submit(0);
    expect((await server.client.templates.versions('bench')).versions).toMatchObject([
      { id: 'a1b2c3d', submission_count: 50 },
    ]);
    expect(await server.client.runs.summary('bench')).toMatchObject([{ count: 50, means: { result: 24.5 } }]);
  });

  test('without an id each call is a new run, and an id cannot name two', async () => {
    const body = { template: 'ids', version: '1', result: null };
    const [one, other] = await Promise.all([1, 2].map(() => http(server, 'POST', '/v1/runs', { body })));
    expect(one.body.id).not.toBe(other.body.id);
    expect(await server.client.runs.get(one.body.id)).toMatchObject({ status: 'recorded', result: null });
    expect((await failureOf(server.client.runs.create({ ...body, id: one.body.id, result: 2 }))).code).toBe(
      'RUN_ALREADY_EXISTS',
    );
    const stranger = await newTenant(server, 'acme');
    expect((await failureOf(stranger.client.runs.get(one.body.id))).code).toBe('RUN_NOT_FOUND');
  });

  test('are filtered, and summed up by version', async () => {
    const { runs } = server.client;
    const add = (id, version, result, durationMs?) =>
      runs.create({ id, template: 'eval', version, result, durationMs });
    await add('a', '1.0.0', { passed: true, score: 1, cost: { usd: 2 }, model: 'x' }, 100);
    await add('b', '1.0.0', { success: false, score: 0 }, 300);
    await add('c', '1.0.0', { score: 0.5 });
    await add('d', '2.0.0', ['any', 'json']);

    const ids = async (filter) =>
      (await collect(runs.all({ template: 'eval', ...filter }))).map(({ id }) => id).join('');
    expect([await ids({}), await ids({ version: 'v1.0.0' }), await ids({ status: 'failed' })]).toEqual([
      'dcba',
      'cba',
      'b',
    ]);
    expect(await runs.summary('eval')).toEqual([
      { version: '2.0.0', label: '2.0.0', count: 1, passRate: null, meanDurationMs: null, means: {} },
      {
        version: '1.0.0',
        label: '1.0.0',
        count: 3,
        passRate: 0.5,
        meanDurationMs: 200,
        means: { score: 0.5, 'cost.usd': 2 },
      },
    ]);
  });

  test.for([
    [{ template: 't', version: '1' }, 'result is required'],
    [{ template: 't', version: 1.1, result: 1 }, 'version (1.1) must be text'],
    [{ template: 't', version: '1', result: 'x'.repeat(70_000) }, 'result is over the limit of 64 KiB'],
    [{ steps: [] }, 'steps (a list) must not be empty'],
    [{ steps: [{ run: 'true', cwd: '../up' }] }, 'steps.0.cwd ("../up") must be relative'],
    [{ steps: [{ run: 'true' }], template: 'absent' }, 'There is no template "absent"'],
  ])('a bad request is named: %#', async ([request, message]) => {
    await expect(server.client.runs.create(request)).rejects.toThrow(message);
  });
});
