import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { listen } from '../../local/host/listen.ts';
import { getSandbox } from '../../sdk/index.ts';
import { http, newTenant } from '../control/support.ts';
import { describeDoors } from '../support/servers.ts';
import { operationsOf } from './operations.ts';

/** The owner's name, which is also in everything that it stores, and in no id. */
const OWNER = 'owner7f3a';
const MEET = 'https://meet.google.com/abc-defg-hij';
const RPC_READ = [
  '["push",["pipeline",0,["sandbox"],["theirs"]]]',
  '["push",["pipeline",1,["files","readFile"],["/workspace/note"]]]',
  '["pull",2]',
].join('\n');

/** Written out, so that no route can lose its guard and its test together. */
const FOR_ADMINS = [
  'DELETE /v1/keys/{keyId}',
  'DELETE /v1/secrets/{name}',
  'DELETE /v1/spending/budget',
  'DELETE /v1/tools/{tool}',
  'DELETE /v1/webhooks/{webhookId}',
  'GET /v1/activity',
  'GET /v1/activity/export',
  'GET /v1/activity/totals',
  'GET /v1/keys',
  'GET /v1/models/settings',
  'GET /v1/webhooks',
  'GET /v1/webhooks/{webhookId}/deliveries',
  'PATCH /v1/models/settings',
  'PATCH /v1/templates/{name}/versions',
  'PATCH /v1/tools/{tool}/policy',
  'POST /v1/keys',
  'POST /v1/models/check',
  'POST /v1/pool/shutdown-prewarmed',
  'POST /v1/templates/{name}/backfill',
  'POST /v1/webhooks',
  'POST /v1/webhooks/{webhookId}/deliveries/{deliveryId}/retry',
  'PUT /v1/secrets/{name}',
  'PUT /v1/spending/budget',
  'PUT /v1/tools/{tool}',
];

const receiver = await listen(
  createServer((_, response) => response.writeHead(404).end()),
  { host: '127.0.0.1', port: 0 },
);
afterAll(() => receiver.close());
const HOOK = `${receiver.url}/hook`;

/** Stores one of everything that a path can name, and gives the ids. */
async function furnish(server, { client, key }) {
  const sandbox = getSandbox(client, 'theirs', { labels: { of: OWNER } });
  const post = async (path, body) => {
    const reply = await http(server, 'POST', path, { key, body });
    expect(reply.status, JSON.stringify(reply.body)).toBeLessThan(300);
    return reply.body;
  };
  await sandbox.writeFile('note', OWNER);
  await sandbox.createSession({ id: 'shell', env: { OF: OWNER } });
  await sandbox.startProcess(`echo ${OWNER}; sleep 600`, { processId: 'worker' });
  await post('/v1/sandboxes/theirs/exec', { id: 'command', command: `echo ${OWNER}` });
  await client.secrets.set('KEPT', OWNER);
  const page = `## Purpose\n\n${OWNER}\n\n## Triggers\n\n- never\n`;
  const handler = { language: 'shell', source: `echo ${OWNER}` };
  await client.tools.register('measure', { schema: { type: 'object' }, page, handler });
  await client.templates.publish('web', { version: '1.0.0', env: { OF: OWNER } });
  const unused = { uploadId: 'upload', cellId: 'cell', agentSessionId: 'agent', permissionId: 'permission' };
  const ids = {
    ...{ ...unused, turnId: 'turn', callId: 'call', deliveryId: 'delivery', watchId: 'watch', contextId: 'context' },
    ...{ sandboxId: 'theirs', sessionId: 'shell', processId: 'worker', commandId: 'command', tool: 'measure' },
    ...{ name: 'web', agent: 'claude', port: 8080, step: 0, path: 'workspace/note' },
    backupId: (await sandbox.createBackup({ dir: '/workspace', name: OWNER })).id,
    runId: (await client.runs.create({ template: 'web', version: '1.0.0', result: { of: OWNER } })).id,
    keyId: (await client.keys.create({ name: OWNER })).id,
    conversationId: (await client.chat.create({ title: OWNER })).id,
  };
  // From here on no job runs, so the meeting's bot never starts, and every AWS call is some request's.
  server.deployment.schedule.paused = true;
  server.deployment.queue.pause();
  await post('/v1/keys/signing-secret', {});
  const { meetingId } = await post('/api/v1/meetings/start', { url: MEET, callbackUrl: HOOK, title: OWNER });
  return { ...ids, meetingId, webhookId: (await client.webhooks.create({ url: `${HOOK}/${OWNER}` })).id };
}

/** What a body needs beyond its schema, and the owner's things where a body names one. */
function fieldsOf(name, { backupId, meetingId }) {
  if (/\/(exec|exec\/stream|process)$/.test(name) && name.includes('/sandboxes/')) return { command: 'cat note' };
  return {
    'POST /v1/sandboxes/{sandboxId}/restore': { id: backupId },
    'POST /v1/sandboxes/{sandboxId}/git/checkout': { url: HOOK },
    'POST /v1/runs': { template: 'web', result: { score: 1 } },
    'POST /v1/tickets': { path: '/v1/sandboxes/theirs/exec/command/events' },
    'POST /v1/webhooks': { url: HOOK },
    'POST /v1/spending/estimate': { inputTokens: 10 },
    'POST /v1/sandboxes/{sandboxId}/ports/{port}/fetch': '{"method":"GET","path":"/","headers":[]}\n',
    'POST /v1/rpc': RPC_READ,
    'POST /api/v1/meetings/start': { url: MEET, callbackUrl: HOOK },
    'POST /api/v1/meetings/stop': { meetingId },
  }[name];
}

describeDoors(
  'every route of the OpenAPI document',
  (server) => {
    let operations;
    let owner;
    let ids;

    beforeAll(async () => {
      operations = operationsOf((await http(server, 'GET', '/v1/openapi.json')).body);
      owner = await newTenant(server, OWNER, 'admin');
      ids = await furnish(server, owner);
    });

    async function send({ name, request }, key) {
      const { method, path, body } = request(ids, fieldsOf(name, ids));
      const headers = { 'sandgate-wait': '200', ...(key && { authorization: `Bearer ${key}` }) };
      const response = await fetch(server.url + path, { method, headers, body });
      return { name, status: response.status, text: await response.text() };
    }

    async function sendAll(chosen, key) {
      const replies = [];
      for (const operation of chosen) replies.push(await send(operation, key));
      return replies;
    }

    const guarded = () => operations.filter(({ isPublic }) => !isPublic);
    const otherThan = (status, replies) => replies.filter((reply) => reply.status !== status);

    test('needs a key, but for a few', async () => {
      expect(guarded().length).toBeGreaterThan(150);
      expect(otherThan(401, await sendAll(guarded()))).toEqual([]);
      const open = operations.filter(({ isPublic }) => isPublic).map(({ name }) => name);
      expect(open.sort()).toEqual([
        'GET /health',
        'GET /v1/health',
        'GET /v1/openapi.json',
        'POST /v1/sign-ins/redeem',
      ]);
    });

    test('refuses a revoked key', async () => {
      const { id, key } = await owner.client.keys.create({ role: 'admin' });
      await owner.client.keys.revoke(id);
      expect(otherThan(401, await sendAll(guarded(), key))).toEqual([]);
    });

    test('refuses a user where an admin is needed', async () => {
      const { key } = await owner.client.keys.create({ role: 'user' });
      const forAdmins = operations.filter(({ needsAdmin }) => needsAdmin);
      expect(forAdmins.map(({ name }) => name).sort()).toEqual(FOR_ADMINS);
      expect(otherThan(403, await sendAll(forAdmins, key))).toEqual([]);
    });

    test("neither shows nor touches another tenant's things", async () => {
      const { key, client } = await newTenant(server, 'neighbour', 'admin');
      // The same id is another sandbox, in which the neighbour's calls then run.
      await getSandbox(client, 'theirs').start();
      const recording = server.deployment.aws.record();
      const replies = [];
      for (const operation of guarded()) {
        // Earlier routes end its task, and a start may take longer than these requests wait.
        if (operation.name.includes('{processId}')) await getSandbox(client, 'theirs').start();
        replies.push(await send(operation, key));
      }
      const calls = recording.stop();

      // A request that is refused for its shape would prove nothing.
      const unserved = replies.filter(({ text }) => /"(VALIDATION_FAILED|INTERNAL_ERROR|invalid_request)"/.test(text));
      // The first finds no upload, and the second takes only a socket.
      expect(unserved.map(({ name }) => name)).toEqual([
        'POST /v1/sandboxes/{sandboxId}/uploads/{uploadId}/commit',
        'GET /v1/sandbox/{sandboxId}/pty',
      ]);
      expect(replies.filter(({ text }) => text.includes(OWNER))).toEqual([]);
      expect(calls.length).toBeGreaterThan(100);
      const touching = calls.filter(({ input }) => JSON.stringify(input).includes(OWNER));
      expect(touching.map(({ operation, input }) => ({ operation, input }))).toEqual([]);
      const byId = /\{(backupId|runId|keyId|webhookId|meetingId|conversationId|processId)\}|\{commandId\}\/events/;
      expect(otherThan(404, replies).filter(({ name }) => byId.test(name))).toEqual([]);

      const sandbox = getSandbox(owner.client, 'theirs');
      expect((await sandbox.exec('cat note; echo " $OF"', { session: 'shell' })).stdout).toBe(`${OWNER} ${OWNER}\n`);
      expect(await sandbox.isProcessRunning('worker')).toBe(true);
    });
  },
  { offline: true, allowHosts: [new URL(HOOK).host], settings: { experimentalRpc: true, requestsPerSecond: 10_000 } },
);
