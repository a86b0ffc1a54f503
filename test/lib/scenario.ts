import { randomBytes, randomUUID } from 'node:crypto';
import { on, once } from 'node:events';
import { expect, vi } from 'vitest';
import WebSocket from 'ws';
import { startSite } from '../../bench/meetings/site.ts';
import { emptyCluster } from '../../control/app/jobs/drain.ts';
import { POOL_PARTITION } from '../../control/core/pool/record.ts';
import { chunksPartition } from '../../control/tenants/activity/archive.ts';
import { DAY_MS, writeRows } from '../../control/tenants/activity/rows.ts';
import { MiB } from '../../protocol/limits.ts';
import { connect, getSandbox } from '../../sdk/index.ts';
import { startMockProvider } from '../control/ai/models/mock-provider.ts';
import { PAGE } from '../control/ai/tools/support.ts';
import { startReceiver } from '../control/tenants/webhooks/receiver.ts';
import { visit } from '../control/workspace/previews/support.ts';
import { DOORS, startServer } from '../support/servers.ts';

const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 60_000, interval: 50 });

/** Takes a deployment through every feature, by both doors, and gives the AWS calls that it made. */
export async function recordEveryFeature() {
  await using receiver = await startReceiver();
  await using site = await startSite();
  const provider = await startMockProvider();
  await using _ = { [Symbol.asyncDispose]: async () => provider.close() };
  const settings = { poolSize: 1, loopbackMeetings: true };
  await using server = await startServer({ allowHosts: [receiver.host, site.host, provider.host], settings });
  const { deployment } = server;
  // Only a disconnect that arrives makes its calls.
  deployment.webSocketApi.conduct.lostDisconnects = 0;
  const recording = deployment.aws.record();
  const made = (role: string, operation: string) =>
    recording.calls.some((call) => call.role === role && call.operation === operation);

  await writeOldActivity(deployment);
  await server.client.webhooks.create({ url: `${receiver.url}/hook`, events: ['sandbox.started'] });

  for (const door of DOORS) {
    const { url } = await deployment.openDoor(door);
    const admin = connect({ url, apiKey: server.apiKey });
    const { id, key } = await admin.keys.create({ tenant: 'acme', role: 'user' });
    const client = connect({ url, apiKey: key });
    const newSandbox = (options?) => getSandbox(client, randomUUID(), options);

    await startWhileEcsIsSlow(deployment, newSandbox, door === 'gateway' ? 'gateway' : 'api');
    await work(client, newSandbox());
    await usePreview(newSandbox());
    await useAgent(newSandbox());
    await useTools(admin, getSandbox(admin, randomUUID()));
    await useChat(admin, provider, door);
    await buildAndRun(client, door);
    await useMeeting(client, `http://${site.host}/meet/absent`, `${receiver.url}/meeting`);
    await loseAndRecover(deployment, newSandbox({ sleepAfter: 1 }));
    if (door === 'serverless') await useTerminal(server, getSandbox(admin, 'terminal'), made);
    await admin.keys.revoke(id);
    await useRecords(deployment, admin);
  }

  const jobDeleted = (key: string) =>
    recording.calls.some(
      ({ role, operation, input }) =>
        role === 'jobs' && operation === 'DeleteObjects' && JSON.stringify(input).includes(key),
    );
  await until(() => ['activity/expired', 'meetings/'].every(jobDeleted));
  await until(() => made('jobs', 'UpdateItem') && receiver.at('/hook').length > 0);
  const last = server.sandbox();
  await last.exec('touch unsaved');
  const jobs = deployment.createPlatform('jobs');
  await until(() => emptyCluster(jobs));
  return { calls: recording.stop(), settings: deployment.settings };
}

/** One sandbox empties the pool, one gets a task of its own, and one is destroyed before ECS has named its task. */
async function startWhileEcsIsSlow(deployment, newSandbox, role: string) {
  const pool = deployment.createPlatform('observer');
  await until(async () => (await pool.table.all(POOL_PARTITION))[0]?.task.address);

  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const launches = new Set();
  const stopHolding = deployment.aws.intercept((call) => {
    if (call.operation !== 'RunTask') return;
    if (call.role === role) launches.add(call.input.startedBy);
    return released;
  });
  const [pooled, cold, doomed] = [newSandbox(), newSandbox(), newSandbox()];
  await pooled.exec('true');
  const starting = Promise.all([cold.start(), doomed.start().catch(() => {})]);
  await until(() => launches.size >= 2);
  await doomed.destroy();
  stopHolding();
  release();
  await starting;
  await Promise.all([pooled.destroy(), cold.destroy()]);
}

async function work(client, sandbox) {
  await sandbox.writeFile('large', new Blob([randomBytes(3 * MiB)]).stream());
  await sandbox.readFile('large', { encoding: 'base64' });
  await (await sandbox.createSession()).exec('cd /tmp');

  const backup = await sandbox.createBackup({ dir: '/workspace' });
  await sandbox.restoreBackup(backup);
  await client.backups.delete(backup.id);
  // The sweep deletes this one.
  await sandbox.createBackup({ dir: '/tmp', ttl: 1 });

  await sandbox.sleep();
  const fork = await sandbox.fork(randomUUID());
  await fork.exec('true');
  await client.sandboxes.list();
  await Promise.all([sandbox.destroy(), fork.destroy()]);
}

/** The sweep moves both entries to the bucket, and then deletes one. */
async function writeOldActivity(deployment) {
  for (const [tenant, days] of Object.entries({ default: 3, expired: 100 })) {
    const timestamp = new Date(Date.now() - days * DAY_MS).toISOString();
    const entry = { id: 'old', timestamp, action: 'tool.run', outcome: 'ok', source: 'control' } as const;
    await writeRows(deployment.createPlatform('observer'), tenant, [entry]);
  }
}

async function useRecords(deployment, admin) {
  const observer = deployment.createPlatform('observer');
  await until(() => observer.table.size(chunksPartition('default')));
  await admin.secrets.set('WORD', 'open sesame');
  await admin.activity.totals();
  await admin.webhooks.deliveries((await admin.webhooks.list())[0].id);
  await admin.secrets.delete('WORD');
}

async function useTools(admin, sandbox) {
  await admin.tools.register('hello', {
    schema: { type: 'object' },
    page: PAGE,
    handler: { language: 'shell', source: 'true' },
  });
  await sandbox.runTool('hello');
  await admin.tools.delete('hello');
  await sandbox.destroy();
}

/** A message that is too large for a row, and then one by the socket, which a job tells of an outage. */
async function useChat(admin, provider, door: string) {
  await provider.configure(admin);
  const conversation = await admin.chat.create();
  await conversation.send('word '.repeat(10_000));
  const socket = new WebSocket(await conversation.socketUrl());
  await once(socket, 'open');
  socket.send('{"message": "Hello"}');
  for await (const [message] of on(socket, 'message')) if (JSON.parse(message).type === 'complete') break;
  if (door === 'serverless') {
    provider.outages.set('anthropic', { status: 503 });
    await Promise.all([once(socket, 'message'), admin.models.check()]);
    provider.outages.clear();
    await admin.models.check();
  }
  socket.close();
  await conversation.delete();
}

/** The control plane's part of a turn is the same whatever the program does. */
async function useAgent(sandbox) {
  await sandbox.exec('mkdir -p ~/.local/bin && ln -s /bin/false ~/.local/bin/opencode');
  await sandbox.agents.list();
  await expect(sandbox.agents.run('opencode', 'Hello')).rejects.toMatchObject({ code: 'AGENT_CRASHED' });
  await sandbox.destroy();
}

/** The bot finds no meeting, which leaves a document and a screenshot. */
async function useMeeting({ meetings }, url: string, callbackUrl: string) {
  const { meetingId } = await meetings.start({ url, callbackUrl });
  await until(async () => (await meetings.active()).length === 0);
  await Promise.all([meetings.document(meetingId), meetings.screenshot(meetingId), meetings.projects()]);
  await meetings.delete(meetingId);
}

/** Its visitor wakes the sandbox, and finds no server. */
async function usePreview(sandbox) {
  expect((await visit((await sandbox.exposePort(8080)).url)).status).toBe(502);
  await sandbox.unexposePort(8080);
  await sandbox.destroy();
}

/** Of those who publish one version, the losers' files are deleted. The pipeline has an archive, a cache and an artifact. */
async function buildAndRun(client, name: string) {
  const source = getSandbox(client, name);
  await source.exec('echo built >file');
  const publish = () => client.templates.publish(name, { version: '1.0.0', fromSandbox: source.id });
  await Promise.allSettled([publish(), publish(), publish()]);
  await source.destroy();
  await client.templates.versions(name);

  const steps = [{ run: 'cat file', cache: { key: ['file'] } }];
  // Two empty blocks are an empty tar file.
  const { id } = await client.runs.create({
    template: `${name}@1`,
    archive: new Uint8Array(1024),
    steps,
    artifacts: ['file'],
  });
  expect((await client.runs.wait(id)).status).toBe('passed');
  await client.runs.download(id, 'file');
}

/** A terminal outlasts one pump, and a plain client with the first key is told of a bad message. */
async function useTerminal({ deployment, apiKey }, sandbox, made) {
  deployment.functions.pump.options.timeoutMs = 4500;
  const terminal = await sandbox.openTerminal({ id: 'shell' });
  terminal.write('true\n');

  const url = `${deployment.settings.socketUrl}?sandboxId=${sandbox.id}&processId=shell`;
  const socket = new WebSocket(url, { headers: { 'x-api-key': apiKey } });
  await once(socket, 'open');
  socket.send('{}');
  await until(() => made('stream', 'PostToConnection') && made('pump', 'Invoke'));

  socket.close();
  // A pump forgets only a socket that it ends itself. One that is closed between two pumps is the stream's to forget.
  terminal.write('exit\n');
  await until(() => made('stream', 'DeleteItem') && made('pump', 'DeleteItem'));
  await terminal.close();
  await sandbox.destroy();
}

/** The sweep saves an idle sandbox, and an event tells of a lost task. */
async function loseAndRecover(deployment, sandbox) {
  const isAsleep = async () => (await sandbox.info()).state === 'sleeping';
  await sandbox.exec('touch saved');
  await until(isAsleep);

  await sandbox.setKeepAlive(true);
  await sandbox.exec('true');
  await deployment.cluster.lose(deployment.cluster.find((await sandbox.info()).taskId));
  await until(isAsleep);
  await sandbox.exec('touch again');
  await sandbox.destroy();
}
