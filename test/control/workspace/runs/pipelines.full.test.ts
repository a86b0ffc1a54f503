import { setTimeout } from 'node:timers/promises';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { getSandbox } from '../../../../sdk/index.ts';
import { collect } from '../../../../sdk/transport/paging.ts';
import { PASSWORD, startGitServer } from '../../../sdk/git-server.ts';
import { startServer, useServer } from '../../../support/servers.ts';
import { eventually, objectKeys, taskOf } from '../../support.ts';

const remote = await startGitServer();
afterAll(() => remote.close());

const gate = (name) => `until [ -e ${name} ]; do sleep 0.05; done`;

describe('pipelines', () => {
  const server = useServer({ allowHosts: [remote.host] }, 'serverless');
  const start = (request) => server.client.runs.create(request);
  const finish = async (request) => server.client.runs.wait((await start(request)).id);
  const statuses = ({ steps }) => steps.map(({ status }) => status);
  const sandboxOf = ({ sandboxId }) => getSandbox(server.client, sandboxId);
  const textOf = async ({ id }, path) => Buffer.from(await server.client.runs.download(id, path)).toString();
  const logOf = async ({ id }, step, options?) =>
    (await collect(server.client.runs.logs(id, step, options))).map(({ data = '' }) => data);
  async function printed({ id }, step) {
    for await (const event of server.client.runs.logs(id, step)) return event;
  }
  async function expectNothingLeft() {
    expect((await server.client.sandboxes.list({ label: 'sandgate/run' })).sandboxes).toEqual([]);
    expect((await objectKeys(server, 'runs/')).filter((key) => key.endsWith('request.json'))).toEqual([]);
  }

  test("runs in its template, and its result counts in that version's summary", async () => {
    await server.client.templates.build('tools', { version: '1.0.0', env: { A: '1' }, steps: ['echo -n 4 >base'] });
    const run = await finish({
      template: 'tools@^1',
      files: { 'in/a b.txt': '2' },
      env: { B: '3' },
      steps: [{ run: 'echo "{\\"n\\": $A$(cat a*)$B$(cat ../base)$C}" >../out.json', cwd: 'in', env: { C: '5' } }],
      resultFile: 'out.json',
    });
    expect(run).toMatchObject({ status: 'passed', version: '1.0.0', result: { n: 12_345 } });
    expect(await server.client.runs.summary('tools')).toMatchObject([{ count: 1, passRate: 1, means: { n: 12_345 } }]);
  });

  test('the first failure stops it, and logs and artifacts outlast the sandbox', async () => {
    const make = 'mkdir out; echo -n small >"out/a \'b\'"; head -c 3000000 /dev/zero >out/large; echo made';
    const run = await finish({
      steps: [{ run: make }, { name: 'check', run: 'echo no >&2; exit 7' }, { run: 'touch out/never' }],
      artifacts: ['out', './out//large', 'absent/*'],
    });
    expect(run).toMatchObject({ status: 'failed', error: 'The step "check" exited with code 7.' });
    expect(run.steps).toMatchObject([
      { exitCode: 0, durationMs: expect.any(Number) },
      { exitCode: 7 },
      { status: 'skipped' },
    ]);
    await expectNothingLeft();
    expect(await collect(server.client.runs.logs(run.id, 1))).toMatchObject([
      { type: 'stderr', data: 'no\n' },
      { type: 'end', status: 'failed' },
    ]);
    const artifacts = await server.client.runs.artifacts(run.id);
    expect(artifacts.map(({ path }) => path)).toEqual(["out/a 'b'", 'out/large']);
    expect(await textOf(run, "out/a 'b'")).toBe('small');
    const stale = { ...artifacts[1], url: artifacts[1].url.replace('Signature=', 'Signature=0') };
    expect((await server.client.runs.download(run.id, stale)).length).toBe(3_000_000);
  });

  test('a log is live and exact, even where a character is cut in two', async () => {
    const run = await start({ steps: [{ run: `printf 'a\\xe2\\x82'; ${gate('go')}; printf '\\xac'; seq 700000` }] });
    const { data, cursor } = await printed(run, 0);
    expect(data).toBe('a');
    await sandboxOf(run).writeFile('go', '');
    const rest = `€${Array.from({ length: 700_000 }, (_, n) => `${n + 1}\n`).join('')}`;
    expect((await logOf(run, 0, { cursor })).join('') === rest).toBe(true);
    const bytes = Buffer.concat(
      (await logOf(run, 0, { encoding: 'base64' })).map((each) => Buffer.from(each, 'base64')),
    );
    expect(bytes.equals(Buffer.from(`a${rest}`))).toBe(true);
    await server.client.runs.wait(run.id);
  });

  test('the cache follows the files of its key', async () => {
    const steps = [
      {
        run: 'mkdir out; cat in >out/made; echo -n $RANDOM$RANDOM >>out/made',
        cache: { key: ['i?'], paths: ['out'] },
      },
      { run: 'cat out/made' },
    ];
    const outcome = async (files) => {
      const run = await finish({ files, steps });
      return [run.steps[0].status, (await logOf(run, 1)).join('')];
    };
    const [, made] = await outcome({ in: 'one' });
    expect(await outcome({ in: 'one', other: 'new' })).toEqual(['cached', made]);
    expect(await outcome({ in: 'two' })).toEqual(['passed', expect.stringMatching(/^two/)]);
  });

  test.for([
    ['timed_out', { run: 'sleep 600', timeout: 200 }, 'did not finish'],
    ['failed', { run: 'true', cwd: 'absent' }, 'could not start'],
    ['failed', { run: 'true', cache: { key: ['mistyped'] } }, 'matches its cache key, mistyped'],
  ])('a step has %s by its own fault: %j', async ([status, step, error]) => {
    expect(await finish({ steps: [step] })).toMatchObject({
      status: 'failed',
      steps: [{ status }],
      error: expect.stringContaining(error),
    });
  });

  test('it can be cancelled, in a step and before it has a sandbox', async () => {
    const request = { steps: [{ run: 'echo begun; sleep 600' }, { run: 'true' }] };
    const running = await start(request);
    await printed(running, 0);
    // More jobs follow it now, and one of them will see the cancellation before the others.
    for (const _ of [1, 2, 3]) server.deployment.schedule.fire();
    expect(statuses(await server.client.runs.cancel(running.id))).toEqual(['cancelled', 'skipped']);
    expect((await server.client.runs.cancel((await start(request)).id)).status).toBe('cancelled');
    await eventually(expectNothingLeft);
  });

  test('a lost task ends it, and no other task takes its steps up', async () => {
    const run = await start({ steps: [{ run: 'echo begun; sleep 600' }, { run: 'true' }] });
    await printed(run, 0);
    await server.deployment.cluster.lose(await taskOf(server, sandboxOf(run)));
    const ended = await server.client.runs.wait(run.id);
    expect([ended.status, ended.error, statuses(ended)]).toEqual([
      'error',
      expect.stringContaining('lost its task'),
      ['failed', 'skipped'],
    ]);
    await expectNothingLeft();
  });

  test('a branch or a commit stays an argument, and a password is not kept', async () => {
    const url = `http://ci:${encodeURIComponent(PASSWORD)}@${remote.host}/private/app.git`;
    const clone = (ref) => finish({ repository: { url, ...ref }, steps: [{ run: 'cat version; git status --short' }] });
    const [good, ...bad] = await Promise.all(
      [{ commit: remote.first }, { branch: 'main; true' }, { branch: '--help' }, { commit: '$(echo main)' }].map(clone),
    );
    expect([good.repository.commit, (await logOf(good, 0)).join('')]).toEqual([remote.first, 'one']);
    expect(bad.map(({ error }) => error)).toEqual(
      ['main; true', '--help', '$(echo main)'].map((name) => expect.stringContaining(name)),
    );
    expect(JSON.stringify([good, bad])).not.toContain('s3cret');
  });

  test('artifacts are kept up to their limit, and a result that is not JSON fails the run', async () => {
    const make = (count) => finish({ steps: [{ run: `touch $(seq ${count})` }], artifacts: ['*'], resultFile: '1' });
    const [some, tooMany] = await Promise.all([make(40), make(1001)]);
    expect(some).toMatchObject({ status: 'failed', error: expect.stringContaining('could not be read as JSON') });
    expect(await server.client.runs.artifacts(some.id)).toHaveLength(40);
    expect(await textOf(some, '9')).toBe('');
    expect(tooMany).toMatchObject({ status: 'error', error: expect.stringContaining('limit of 1000 files') });
  });

  test('it ends, though the search for its artifacts prints more faults than a reply holds', async () => {
    const run = 'deep=$(printf "%0250d/" $(seq 15)); mkdir -p $deep; cd $deep; mkdir -m 0 $(seq 1500)';
    expect(await finish({ steps: [{ run }], artifacts: ['0*'] })).toMatchObject({
      status: 'error',
      error: expect.stringContaining('finding-the-artifacts failed'),
    });
  });

  test('no step runs twice, though the job handler is killed within each and before every write', async () => {
    const { aws, functions, schedule } = server.deployment;
    const kill = () => [functions.jobs.kill(), schedule.fire()];
    const moves = new Set();
    const stop = aws.intercept(({ role, operation, input }) => {
      if (role !== 'jobs' || operation !== 'PutItem' || input.Item.pk.S !== 'run#default#killed') return;
      const { phase, gathered, artifactsStored, steps } = JSON.parse(input.Item.data.S).pipeline;
      const move = JSON.stringify([
        phase,
        Boolean(gathered),
        artifactsStored,
        steps.map(({ stage, log }) => [stage, log.chunks]),
      ]);
      if (moves.has(move)) return;
      moves.add(move);
      kill();
    });
    onTestFinished(stop);

    const steps = [0, 1, 2].map((n) => ({
      run: `echo -n ${n} | tee -a ran; ${gate(`go${n}`)}`,
      cache: { key: ['key'] },
    }));
    const run = await start({ id: 'killed', files: { key: '', ran: '>' }, steps, artifacts: ['ran'] });
    for (const index of steps.keys()) {
      await printed(run, index);
      kill();
      await sandboxOf(run).writeFile(`go${index}`, '');
    }
    expect(statuses(await server.client.runs.wait(run.id))).toEqual(['passed', 'passed', 'passed']);
    expect([await textOf(run, 'ran'), (await logOf(run, 1)).join('')]).toEqual(['>012', '1']);
    expect(moves.size).toBeGreaterThan(15);
    await expectNothingLeft();
  });
});

test('a job that still writes the files does not disturb the one that lays them out', async () => {
  await using server = await startServer();
  const files = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`in/${index}`, 'x']));
  const { id } = await server.client.runs.create({ files, steps: [{ run: '[ $(ls -A in | wc -l) = 300 ]' }] });
  const { queue } = server.deployment;
  await eventually(async () => expect((await server.client.runs.get(id)).status).not.toBe('queued'));
  for (let job = 0; job < 5; job++) {
    await setTimeout(100);
    queue.send(JSON.stringify({ type: 'follow-run', tenant: 'default', id }));
  }
  const { status, error } = await server.client.runs.wait(id);
  expect({ status, error }).toEqual({ status: 'passed', error: undefined });
});

test('a run waits its turn while its tenant has no room for a sandbox', async () => {
  await using server = await startServer({ settings: { maxRunningSandboxes: 1 } });
  const create = () => server.client.runs.create({ steps: [{ run: 'true' }] });
  const runs = await Promise.all([create(), create(), create()]);
  for (const { id } of runs) expect((await server.client.runs.wait(id)).status).toBe('passed');
});
