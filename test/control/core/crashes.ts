import pMap from 'p-map';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createGateway } from '../../../containers/gateway/server.ts';
import { reconcileSandbox } from '../../../control/core/sandboxes/reconcile.ts';
import { sandboxKey } from '../../../control/core/sandboxes/record.ts';
import { readSandbox } from '../../../control/core/sandboxes/store.ts';
import { listen } from '../../../local/host/listen.ts';
import { connect, getSandbox } from '../../../sdk/index.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { startServer } from '../../support/servers.ts';
import { allRecords, eventually, objectKeys } from '../support.ts';

// A step is one AWS call, the daemon's own uploads and downloads included. Each operation is run once to count
// its steps, and then once for each step, with the kill just before that step.

const write = (version) =>
  `mkdir new; echo ${version} | tee new/a > new/b; mv new ${version}; ln -sfn ${version} next; mv -T next data`;
const READ = 'cat data/a data/b 2>/dev/null | xargs';

/** `before` is how the sandbox stands: unknown, asleep on version 1, or running with version 2 unsaved. */
const OPERATIONS = {
  start: { before: 'unknown', run: (sandbox) => sandbox.start() },
  wake: { before: 'asleep', run: (sandbox) => sandbox.start() },
  save: { before: 'changed', saves: true, run: saveOnSchedule },
  sleep: { before: 'changed', saves: true, run: (sandbox) => sandbox.sleep() },
  fork: { before: 'changed', run: (sandbox) => sandbox.fork(`${sandbox.id}-fork`) },
  'fork asleep': { before: 'asleep', run: (sandbox) => sandbox.fork(`${sandbox.id}-fork`) },
  destroy: { before: 'changed', run: (sandbox) => sandbox.destroy() },
};

/** Hurries the daemon's next automatic save, and does the sweep's part until that save is recorded. */
async function saveOnSchedule(sandbox, platform) {
  const key = sandboxKey({ tenant: 'default', id: sandbox.id });
  const { save } = await readSandbox(platform, key);
  platform.settings.saveIntervalSeconds = 0.01;
  await sandbox.setKeepAlive(true);
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 700));
    const record = await readSandbox(platform, key);
    if (record.status.phase !== 'running') throw new Error('The task was lost');
    if (record.save.prefix !== save.prefix) return;
    await reconcileSandbox(platform, record);
  }
}

let dataDir;
let server;
let trials = 0;

const open = async () => {
  server = await startServer({ dataDir, settings: { sweepSeconds: 1 } });
};

/** A sandbox, with a handler of its own whose AWS calls can be told from all others. */
async function prepare({ before }) {
  const id = `trial-${trials++}`;
  const platform = server.deployment.createPlatform(id);
  const door = await listen(createGateway(platform), { host: '127.0.0.1', port: 0 });
  const sandbox = getSandbox(connect({ url: door.url, apiKey: server.apiKey, retryTimeoutMs: 0 }), id);
  if (before !== 'unknown') await getSandbox(server.client, 'seed').fork(id);
  if (before === 'changed') await sandbox.exec(write('v2'));
  else await sandbox.getState();
  return { id, platform, door, sandbox };
}

/** Resolves when the operation has ended, or has been cut off for good. Gives the number of steps that it took. */
function strike(trial, operation, victim, step) {
  const { aws, cluster } = server.deployment;
  const observer = server.deployment.createPlatform('test');
  return new Promise((resolve) => {
    let steps = 0;
    const stop = aws.intercept(async ({ role, presigned }) => {
      if (role !== trial.id || ++steps <= step) return undefined;
      if (victim === 'daemon') {
        const record =
          steps === step + 1 && (await observer.table.get(sandboxKey({ tenant: 'default', id: trial.id })));
        const task = record && cluster.live.find(({ startedBy }) => startedBy === record.task?.launchId);
        if (task) await cluster.lose(task);
        return undefined;
      }
      resolve(steps);
      // A dead handler's daemon lives on, with the grant that it was left.
      return victim === 'server' ? 'hang' : presigned ? undefined : 'cut';
    });
    operation.run(trial.sandbox, trial.platform).then(
      () => {
        // Work that a reply did not wait for would be a fault of its own.
        trial.acknowledged = true;
        stop();
        resolve(steps);
      },
      () => resolve(steps),
    );
  });
}

async function contentOf(id) {
  const sandbox = getSandbox(server.client, id);
  const settled = await eventually(async () => {
    const info = await sandbox.info().catch((error) => void expect(error.code).toBe('SANDBOX_NOT_FOUND'));
    expect(['starting', 'saving']).not.toContain(info?.state);
    return info;
  });
  return settled ? (await sandbox.exec(READ)).stdout.trim() : 'absent';
}

/** The last acknowledged save, or anything newer; and everything, if the task never died. */
function allowedContent(name, victim, acknowledged) {
  const { before, saves } = OPERATIONS[name];
  if (before === 'unknown') return acknowledged ? [''] : ['', 'absent'];
  if (before === 'asleep') return ['v1 v1'];
  const kept = victim === 'handler' || (saves && acknowledged) ? ['v2 v2'] : ['v1 v1', 'v2 v2'];
  return name !== 'destroy' ? kept : acknowledged ? ['absent'] : [...kept, 'absent'];
}

async function expectEverythingOwned() {
  const tasks = server.deployment.cluster.live;
  const [keys, records] = [await objectKeys(server), await allRecords(server)];
  const ofKind = (wanted) => records.filter(({ kind }) => kind === wanted);
  const sandboxes = ofKind('sandbox');
  const launches = sandboxes.flatMap(({ task }) => task?.launchId ?? []).sort();
  expect(sandboxes.filter(({ status }) => !['running', 'asleep'].includes(status.phase))).toEqual([]);
  expect(tasks.map(({ startedBy }) => startedBy).sort()).toEqual(launches);
  expect(
    ofKind('launch')
      .map(({ launchId }) => launchId)
      .sort(),
  ).toEqual(launches);
  expect(ofKind('slot')).toHaveLength(launches.length);
  const owned = sandboxes.map(({ instance }) => instance);
  expect(keys.filter((key) => !owned.includes(key.split('/')[2]))).toEqual([]);
}

function testOperation(name, stride) {
  const operation = OPERATIONS[name];
  const victims = name === 'fork asleep' ? ['handler', 'server'] : ['handler', 'daemon', 'server'];

  test.each(victims)('survives a kill of the %s', { timeout: 600_000 }, async (victim) => {
    // Jobs would take steps of the operation away from the handler under test.
    server.deployment.queue.pause();
    server.deployment.schedule.paused = true;
    const undisturbed = await prepare(operation);
    const steps = await strike(undisturbed, operation, victim, Infinity);
    expect(undisturbed.acknowledged).toBe(true);
    expect(steps).toBeGreaterThan(4);

    const run = async (step) => {
      const trial = await prepare(operation);
      await strike(trial, operation, victim, step);
      return trial;
    };
    const struck = [...Array(steps).keys()].filter((step) => step % stride === victims.indexOf(victim) % stride);
    const all = [undisturbed, ...(await pMap(struck, run, { concurrency: 3 }))];
    await Promise.all(all.map(({ door }) => door.close()));
    if (victim === 'server') await server.deployment.kill().then(open);
    server.deployment.schedule.paused = false;
    server.deployment.queue.resume();

    async function verify({ id, acknowledged }) {
      expect(allowedContent(name, victim, acknowledged), id).toContain(await contentOf(id));
      if (!name.startsWith('fork')) return;
      const copy = operation.before === 'asleep' ? 'v1 v1' : 'v2 v2';
      expect(acknowledged ? [copy] : [copy, 'absent'], id).toContain(await contentOf(`${id}-fork`));
    }
    await pMap(all, verify, { concurrency: 4 });
    await eventually(expectEverythingOwned);
    await pMap(
      all.flatMap(({ id }) => [id, `${id}-fork`]),
      (id) => getSandbox(server.client, id).destroy(),
      { concurrency: 4 },
    );
  });
}

/** Kills each victim at every `stride`th step. The victims take turns, so that they meet different steps. */
export function testCrashes(stride: number) {
  beforeAll(async () => {
    dataDir = temporaryFolder();
    await open();
    const seed = getSandbox(server.client, 'seed');
    await seed.exec(write('v1'));
    await seed.sleep();
  });

  afterAll(() => server.deployment.kill());

  describe.each(Object.keys(OPERATIONS))('%s', (name) => testOperation(name, stride));
}
