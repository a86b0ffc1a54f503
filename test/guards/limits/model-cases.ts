import { expect, onTestFinished } from 'vitest';
import { KiB } from '../../../protocol/limits.ts';
import { gate, start } from '../../control/ai/chat/support.ts';
import {
  BOTH,
  bound,
  type Cases,
  expectRefusal,
  INVALID,
  inNewTenant,
  jsonLength,
  listOf,
  naming,
  recordOf,
  text,
} from './case.ts';

const SETTINGS = '/v1/models/settings';

async function newConversation({ client }) {
  const conversation = await client.chat.create();
  return { conversation, path: `/v1/conversations/${conversation.id}` };
}

const conversationText = (field: string) =>
  bound({
    prepare: newConversation,
    attempt: ({ call, path }, bytes) => call('PATCH', path, { [field]: text(bytes) }),
    kept: async ({ conversation }) => (await conversation.info())[field].length,
  });

export const modelCases: Cases = {
  modelProviders: bound({
    prepare: inNewTenant,
    attempt: ({ call, wordy }, count) =>
      call('PATCH', SETTINGS, { providers: recordOf(count, (index) => [`p${index}`, { url: wordy.url() }]) }),
    kept: async ({ client }) => Object.keys((await client.models.settings()).providers).length,
  }),
  declaredModels: bound({
    code: INVALID,
    prepare: inNewTenant,
    attempt({ call, wordy }, count) {
      const models = listOf(count, (index) => ({ id: `d${index}` }));
      return call('PATCH', SETTINGS, { providers: { own: { url: wordy.url(), models } } });
    },
    kept: async ({ client }) => (await client.models.settings()).providers.own.models.length,
  }),
  modelLimits: bound({
    prepare: inNewTenant,
    attempt: ({ call }, count) =>
      call('PATCH', SETTINGS, { limits: recordOf(count, (index) => [`*m${index}`, { requestsPerMinute: 1 }]) }),
    kept: async ({ client }) => Object.keys((await client.models.settings()).limits).length,
  }),
  modelSettingsBytes: {
    async run({ newTenant, wordy }, limit) {
      const { call, client } = await newTenant();
      /** Each model takes 250 bytes. */
      function declare(count: number) {
        const models = listOf(count, (index) => ({ id: String(index).padEnd(240, 'x') }));
        const provider = (index) => [
          `p${index}`,
          { url: wordy.url(), models: models.slice(50 * index, 50 * index + 50) },
        ];
        return call('PATCH', SETTINGS, { providers: recordOf(Math.ceil(count / 50), provider) });
      }
      await declare(Math.floor((limit - KiB) / 250));
      for (const count of [Math.ceil(limit / 250), 16 * 50])
        await expectRefusal(declare(count), 'LIMIT_EXCEEDED', naming(limit));
      expect(jsonLength(await client.models.settings())).toBeGreaterThan(limit - KiB);
    },
  },
  foundModels: {
    async run({ newTenant, wordy }, limit) {
      for (const models of [limit, 50 * limit]) {
        const { client } = await newTenant();
        await client.models.configure({ providers: { own: { url: wordy.url({ models }) } } });
        const listed = (await client.models.list()).models.filter(({ id }) => id.startsWith('own/'));
        expect(listed).toHaveLength(limit);
      }
    },
  },
  chatTitleBytes: conversationText('title'),
  chatSystemBytes: conversationText('system'),
  promptBytes: {
    doors: BOTH,
    async run(rig, limit) {
      const { conversation, path } = await newConversation(rig);
      await conversation.send(text(limit));
      expect(rig.mock.requests.at(-1).text.includes(text(limit))).toBe(true);
      for (const bytes of [limit + 1, 6 * limit]) {
        await expectRefusal(
          rig.call('POST', `${path}/turns`, { message: text(bytes) }),
          'LIMIT_EXCEEDED',
          naming(limit),
        );
        const toAgent = rig.call('POST', 'agent-sessions/any/turns', { prompt: text(bytes) });
        await expectRefusal(toAgent, 'LIMIT_EXCEEDED', naming(limit));
      }
      expect(await conversation.turns()).toHaveLength(1);
    },
  },
  chatSteps: bound({
    doors: ['gateway'],
    code: INVALID,
    async attempt({ call, client, mock, sandbox }, maxSteps) {
      const { id } = await call('POST', '/v1/conversations', { maxSteps, sandboxId: sandbox.id });
      const { prompt, requests } = mock.script(
        ...listOf(2 * maxSteps, () => ({ tools: [{ name: 'none', input: {} }] })),
      );
      const { stopReason } = await client.chat.conversation(id).send(prompt);
      expect([stopReason, requests.length]).toEqual(['max_steps', maxSteps]);
    },
  }),
  chatReplyBytes: {
    doors: BOTH,
    async run({ client, mock }, limit) {
      const piece = text(limit / 64);
      const [fits, floods] = [await client.chat.create(), await client.chat.create()];
      const ask = (conversation, pieces) => conversation.send(mock.script({ say: Array(pieces).fill(piece) }).prompt);
      expect((await ask(fits, 63)).text.length).toBe(63 * piece.length);
      await expectRefusal(ask(floods, 640), 'LIMIT_EXCEEDED', naming(limit));
      expect(jsonLength(await floods.turns())).toBeGreaterThan(63 * piece.length);
    },
  },
  chatToolOutputLength: {
    async run({ client, mock, sandbox }, limit) {
      await sandbox.writeFile('fits.txt', text(limit));
      await sandbox.writeFile('floods.txt', `start${text(15 * limit)}end`);
      const tools = ['fits.txt', 'floods.txt'].map((path) => ({ name: 'read_file', input: { path } }));
      const { parts } = await (await client.chat.create({ sandboxId: sandbox.id })).send(mock.script({ tools }).prompt);
      const [whole, cut] = parts.flatMap(({ result }) => result?.output ?? []);
      expect(whole).toBe(text(limit));
      expect(cut).toMatch(/^startx+\n\[\d+ characters left out\]\nx+end$/);
      expect(cut.length).toBeLessThanOrEqual(limit);
    },
  },
  /** No test can wait that long, so the server's limit is lowered under a turn that is going on. */
  chatTurnMs: {
    doors: BOTH,
    async run({ client, mock, shortcut }, limit) {
      const conversation = await client.chat.create();
      const turn = start(conversation, mock.script({ say: ['So far', gate().held] }).prompt);
      await turn.seen('chunk');
      onTestFinished(() => shortcut('setLimit', 'chatTurnMs', limit));
      await shortcut('setLimit', 'chatTurnMs', 1);
      expect(await turn.ended).toMatchObject({ code: 'CHAT_TIMEOUT', context: { limit: 1 } });
      expect(JSON.stringify(await conversation.turns())).toContain('So far');
    },
  },
};
