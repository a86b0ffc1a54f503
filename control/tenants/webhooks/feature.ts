import { randomBytes } from 'node:crypto';
import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { WEBHOOK_SECRET_PREFIX, type WebhookInfo, webhookRoutes } from '../../../protocol/webhooks.ts';
import { type CallBase, type Endpoint, serve } from '../../http/endpoint.ts';
import { type Feature, handleJob } from '../../http/feature.ts';
import { checkUrl } from '../../platform/network/post.ts';
import { randomId } from '../../platform/secrets.ts';
import { readJoinedPage, readPage } from '../../platform/table/paging.ts';
import { iso } from '../../platform/time.ts';
import { seal } from '../secrets/seal.ts';
import { deliver } from './deliver.ts';
import {
  counterKey,
  type Delivery,
  type DeliveryListing,
  deliveriesPartition,
  deliverJob,
  deliveryKey,
  describeDelivery,
  secretBinding,
  type Webhook,
  webhookKey,
  webhooksPartition,
} from './records.ts';

function webhookNotFound(id: string): SandboxError {
  return new SandboxError('WEBHOOK_NOT_FOUND', `There is no webhook "${id}".`, { context: { webhookId: id } });
}

async function checkOwned({ platform, caller }: CallBase, id: string): Promise<void> {
  if (!(await platform.table.get(webhookKey(caller.tenant, id)))) throw webhookNotFound(id);
}

const endpoints: Endpoint[] = [
  serve(webhookRoutes.createWebhook, async ({ platform, caller: { tenant }, body }) => {
    const { url } = await checkUrl(platform.settings, body.url);
    if ((await platform.table.size(webhooksPartition(tenant))) >= LIMITS.webhooks) {
      throw new SandboxError('LIMIT_EXCEEDED', `The tenant has ${LIMITS.webhooks} webhooks, which is the limit.`, {
        context: { limit: LIMITS.webhooks },
        suggestion: 'Delete one that is no longer used.',
      });
    }
    const id = `wh_${randomId()}`;
    const info: WebhookInfo = { id, url: url.href, events: body.events ?? ['*'], createdAt: iso(Date.now()) };
    const secret = WEBHOOK_SECRET_PREFIX + randomBytes(32).toString('base64');
    const sealedSecret = await seal(platform, secretBinding(tenant, id), secret);
    await platform.table.put<Webhook>({ ...webhookKey(tenant, id), kind: 'webhook', info, sealedSecret });
    return { ...info, secret };
  }),

  serve(webhookRoutes.listWebhooks, ({ platform, caller, query }) =>
    readPage('webhooks', platform.table, webhooksPartition(caller.tenant), query, ({ info }: Webhook) => info),
  ),

  serve(webhookRoutes.deleteWebhook, async ({ platform: { table }, caller, params: { webhookId }, repeatedSince }) => {
    const webhook = await table.get(webhookKey(caller.tenant, webhookId));
    if (webhook) {
      await table.remove(webhook);
      await table.remove(counterKey(webhookId));
    } else if (repeatedSince === undefined) throw webhookNotFound(webhookId);
    return { success: true as const };
  }),

  serve(webhookRoutes.listDeliveries, async (call) => {
    const { platform, params, query } = call;
    await checkOwned(call, params.webhookId);
    const partition = deliveriesPartition(params.webhookId);
    const page = { ...query, descending: true };
    return readJoinedPage('deliveries', platform.table, partition, page, async (listings: DeliveryListing[]) => {
      const deliveries = await platform.table.getMany<Delivery>(listings.map(({ id }) => deliveryKey(id)));
      return deliveries.map((delivery, index) => {
        const isListedHere = delivery && delivery.sequence === Number(listings[index]?.sk);
        const isWanted = isListedHere && (!query.status || query.status === delivery.status);
        return isWanted ? describeDelivery(delivery) : undefined;
      });
    });
  }),

  serve(webhookRoutes.retryDelivery, async (call) => {
    const { table, queue } = call.platform;
    const { webhookId, deliveryId } = call.params;
    await checkOwned(call, webhookId);
    const seen = await table.get<Delivery>(deliveryKey(deliveryId));
    if (seen?.webhookId !== webhookId) {
      throw new SandboxError('DELIVERY_NOT_FOUND', `The webhook "${webhookId}" has no delivery "${deliveryId}".`, {
        context: { webhookId, deliveryId },
      });
    }
    const delivery = await table.update(seen, () => ({ status: 'pending' as const, tries: 0, dueAt: Date.now() }));
    await queue.send(deliverJob({ id: deliveryId }));
    return describeDelivery(delivery);
  }),
];

export const feature: Feature = {
  endpoints,
  jobs: [handleJob(deliverJob, (platform, { id }) => deliver(platform, id))],
  // A job of its own, so that a slow receiver does not hold up the sweep.
  due: { delivery: ({ queue }, { id }: Delivery) => queue.send(deliverJob({ id })) },
};
