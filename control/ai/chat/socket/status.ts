import pMap from 'p-map';
import { SandboxError } from '../../../../protocol/errors.ts';
import { Connection } from '../../../core/sockets/connections.ts';
import type { Platform } from '../../../platform/platform.ts';
import { callerByKeyId } from '../../../tenants/keys/keys.ts';
import { defaultModelFor, standInsFor } from '../../models/choose.ts';
import { availabilityOf } from '../../models/health.ts';
import { findModel } from '../../models/model.ts';
import { currentSetup, type Setup } from '../../models/setup.ts';
import { readConversation } from '../record.ts';
import { type ConversationSocket, send } from './messages.ts';
import { listChatSockets } from './records.ts';

const CONCURRENCY = 16;

type Listener = Pick<ConversationSocket, 'keyId' | 'conversationId' | 'post'>;

/** Tells a socket how its conversation's model is, if that is one of these providers'. */
async function tellStatus(setup: Setup, listener: Listener, providers: string[]): Promise<void> {
  const { platform, tenant } = setup;
  const { role } = await callerByKeyId(platform, listener.keyId);
  const { settings } = await readConversation(platform, { tenant, id: listener.conversationId });
  const model = settings.model ? findModel(setup, settings.model) : defaultModelFor(setup, role);
  if (!model || !providers.includes(model.provider.name)) return;
  const { status, reason = `${model.provider.name} is available again.` } = availabilityOf(setup, model.provider);
  const others = status === 'available' ? [] : standInsFor(setup, model, role);
  await send(listener, {
    type: 'model_status_update',
    modelId: model.id,
    status,
    message: reason,
    alternativeModels: others
      .filter(({ provider }) => availabilityOf(setup, provider).status === 'available')
      .map(({ id }) => id),
  });
}

/** For a gateway's socket. Each call of the result tells it what has changed since the last. */
export async function watchStatus(platform: Platform, tenant: string): Promise<(listener: Listener) => Promise<void>> {
  const statusesIn = (setup: Setup): Map<string, string> =>
    new Map(setup.providers.map((provider) => [provider.name, availabilityOf(setup, provider).status]));
  let told = statusesIn(await currentSetup(platform, tenant));
  return async (listener) => {
    const setup = await currentSetup(platform, tenant);
    const now = statusesIn(setup);
    const changed = [...now.keys()].filter((name) => now.get(name) !== told.get(name));
    if (changed.length > 0) await tellStatus(setup, listener, changed);
    told = now;
  };
}

/** An idle socket of the WebSocket API holds no Lambda, so a job tells those. */
export async function announceStatus(platform: Platform, tenant: string, provider: string): Promise<void> {
  const sockets = await listChatSockets(platform, tenant);
  if (sockets.length === 0) return;
  const setup = await currentSetup(platform, tenant);
  await pMap(
    sockets,
    async (socket) => {
      const post = (frame: object): Promise<boolean> => new Connection(platform, socket.sk).post(frame);
      await tellStatus(setup, { ...socket, post }, [provider]).catch((error: unknown) => {
        // Its key may have been revoked, or its conversation deleted.
        if (!(error instanceof SandboxError)) platform.log.warn("A model's status was not told", { tenant, error });
      });
    },
    { concurrency: CONCURRENCY },
  );
}
