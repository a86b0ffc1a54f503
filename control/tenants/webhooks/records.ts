import * as z from 'zod';
import type { DeliveryInfo, WebhookEvent, WebhookInfo } from '../../../protocol/webhooks.ts';
import type { Platform } from '../../platform/platform.ts';
import { jobType } from '../../platform/queue.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import type { Binding } from '../secrets/seal.ts';

export const deliverJob = jobType('deliver', z.object({ id: z.string() }));

/** How long a delivery stays on record, and so how long an event's id is remembered. */
export const KEEP_DELIVERY_MS = 30 * 86_400_000;

export interface Webhook extends Stored {
  kind: 'webhook';
  info: WebhookInfo;
  sealedSecret: string;
}

/** One event on its way to one webhook. It is due for as long as it is pending. */
export interface Delivery extends Stored, Pick<DeliveryInfo, 'status' | 'attempts' | 'createdAt'> {
  kind: 'delivery';
  tenant: string;
  webhookId: string;
  id: string;
  event: Omit<WebhookEvent, 'deliveryId' | 'sequence'>;
  sequence?: number;
  /** The attempts that have begun in this round. */
  tries: number;
}

/** A delivery's place in its webhook's list. The sort key is its sequence number. */
export interface DeliveryListing extends Stored {
  kind: 'delivery-listing';
  id: string;
}

export function webhooksPartition(tenant: string): string {
  return `webhooks#${tenant}`;
}

export function webhookKey(tenant: string, id: string): Key {
  return { pk: webhooksPartition(tenant), sk: id };
}

/** No secret of the tenant's own can have this name. */
export function secretBinding(tenant: string, webhookId: string): Binding {
  return { tenant, name: `webhook/${webhookId}` };
}

export function deliveryKey(id: string): Key {
  return { pk: `delivery#${id}`, sk: 'delivery' };
}

export function deliveriesPartition(webhookId: string): string {
  return `deliveries#${webhookId}`;
}

export function counterKey(webhookId: string): Key {
  return { pk: `sequence#${webhookId}`, sk: 'sequence' };
}

/** Gives a delivery its number, and makes it due. A handler that dies here leaves a number unused. */
export async function numberDelivery({ table }: Platform, delivery: Delivery): Promise<Delivery> {
  const { id, webhookId, discardAt } = delivery;
  const sequence = await table.next(counterKey(webhookId));
  const key = { pk: deliveriesPartition(webhookId), sk: String(sequence).padStart(16, '0') };
  await table.put<DeliveryListing>({ ...key, kind: 'delivery-listing', id, discardAt });
  return table.update(delivery, (current) => (current.sequence ? undefined : { sequence, dueAt: Date.now() }));
}

export function describeDelivery(delivery: Delivery): DeliveryInfo {
  const { id, event, sequence = 0, status, createdAt, attempts, dueAt } = delivery;
  const nextAttemptAt = dueAt === undefined ? undefined : iso(dueAt);
  return { id, eventId: event.id, type: event.type, sequence, status, createdAt, attempts, nextAttemptAt };
}
