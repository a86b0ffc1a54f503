import { LIMITS } from '../../../protocol/limits.ts';
import type { EventType, WebhookEvent } from '../../../protocol/webhooks.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { iso } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { mapStrings, tenantRedactor } from '../secrets/redact.ts';
import {
  type Delivery,
  deliverJob,
  deliveryKey,
  KEEP_DELIVERY_MS,
  numberDelivery,
  type Webhook,
  webhooksPartition,
} from './records.ts';

/** Until then the sweep leaves a new delivery to the handler that is numbering it. */
const NUMBERING_MS = 10_000;

export type NewEvent = Pick<WebhookEvent, 'id' | 'type' | 'data'> & { timestamp?: string };

export function subscribes({ info }: Webhook, type: EventType): boolean {
  return info.events.some((each) => (each.endsWith('*') ? type.startsWith(each.slice(0, -1)) : each === type));
}

/** Queues the event, redacted, for each webhook that wants it, once for each id. With no webhook it is one read. */
export function emitEvent(platform: Platform, tenant: string, event: NewEvent): Promise<void> {
  return emitEvents(platform, tenant, [event]);
}

/** They are numbered in the order given. */
export async function emitEvents(platform: Platform, tenant: string, events: NewEvent[]): Promise<void> {
  const webhooks = await platform.table.all<Webhook>(webhooksPartition(tenant));
  const wanted = events.filter(({ type }) => webhooks.some((webhook) => subscribes(webhook, type)));
  if (wanted.length === 0) return;
  const redact = await tenantRedactor(platform, tenant);
  for (const { id, type, timestamp = iso(Date.now()), data } of wanted) {
    const event = { id, type, timestamp, data: withinSize(mapStrings(data, redact)) };
    const takers = webhooks.filter((webhook) => subscribes(webhook, type) && webhook.info.createdAt <= timestamp);
    await together(takers.map((webhook) => enqueue(platform, tenant, webhook.sk, event)));
  }
}

/** Of data that is too large, the short fields stay, and those are the ids. */
function withinSize(data: WebhookEvent['data']): WebhookEvent['data'] {
  if (Buffer.byteLength(JSON.stringify(data)) <= LIMITS.webhookDataBytes) return data;
  const short = Object.entries(data).filter((field) => JSON.stringify(field).length <= 256);
  return { ...Object.fromEntries(short.slice(0, 64)), truncated: true };
}

async function enqueue(platform: Platform, tenant: string, webhookId: string, event: Delivery['event']): Promise<void> {
  const id = `dlv_${sha256(`${webhookId}/${event.id}`).slice(0, 32)}`;
  const now = Date.now();
  const delivery = await platform.table.swap<Delivery>({
    ...deliveryKey(id),
    kind: 'delivery',
    tenant,
    webhookId,
    id,
    event,
    status: 'pending',
    createdAt: iso(now),
    attempts: [],
    tries: 0,
    dueAt: now + NUMBERING_MS,
    discardAt: now + KEEP_DELIVERY_MS,
  });
  if (!delivery) return;
  await numberDelivery(platform, delivery);
  await platform.queue.send(deliverJob({ id }));
}
