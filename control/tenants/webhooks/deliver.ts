// An event must reach a webhook even if the receiver is down for a while or a job dies. Each pair of event and webhook
// has one delivery record, whose id follows from the two, so emitting an event again adds nothing (see emit.ts). A job
// is queued for it at once, and the sweep queues another whenever the record is due. A job claims an attempt with a
// conditional write that puts `dueAt` off by CLAIM_MS, posts the event, and records the result. After a failure the
// delivery is due again after a growing pause, up to LIMITS.webhookAttempts times. If the job dies, the claim runs out
// and the event is posted again. So a receiver may get a delivery twice, under the same id, and deliveries may arrive
// out of order, which their sequence numbers show.

import { createHmac } from 'node:crypto';
import { backoffMs } from '../../../protocol/backoff.ts';
import { messageOf } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { VERSION } from '../../../protocol/version.ts';
import { WEBHOOK_HEADERS, WEBHOOK_SECRET_PREFIX, type WebhookEvent } from '../../../protocol/webhooks.ts';
import { postTo } from '../../platform/network/post.ts';
import type { Platform } from '../../platform/platform.ts';
import { iso } from '../../platform/time.ts';
import { unseal } from '../secrets/seal.ts';
import { type Delivery, deliveryKey, numberDelivery, secretBinding, type Webhook, webhookKey } from './records.ts';

const REPLY_MS = 10_000;

/** After this, an attempt whose job has not reported is taken for dead. */
const CLAIM_MS = 3 * REPLY_MS;

/** Without this, a job whose clock is a little slow would leave its delivery to the next sweep. */
const SKEW_MS = 50;

type Result = Pick<Delivery['attempts'][number], 'httpStatus' | 'error'>;

/** Makes one attempt, if one is due. */
export async function deliver(platform: Platform, id: string): Promise<void> {
  const { table, settings } = platform;
  const seen = await table.get<Delivery>(deliveryKey(id));
  if (seen?.dueAt === undefined || seen.dueAt > Date.now() + SKEW_MS) return;
  const webhook = await table.get<Webhook>(webhookKey(seen.tenant, seen.webhookId));
  if (!webhook) return void (await table.remove(seen));

  const numbered = seen.sequence ? seen : await numberDelivery(platform, seen);
  if (numbered.tries !== seen.tries) return;
  const began = Date.now();
  const claimed = await table.swap<Delivery>({ ...numbered, tries: seen.tries + 1, dueAt: began + CLAIM_MS });
  if (!claimed) return;

  const result = await send(platform, webhook, claimed).catch(
    (error: unknown): Result => ({ error: messageOf(error) }),
  );
  const attempt = { at: iso(began), durationMs: Date.now() - began, ...result };
  await table.update(claimed, ({ attempts, tries, status: before }) => {
    const delivered = result.error === undefined || before === 'delivered';
    const status: Delivery['status'] = delivered ? 'delivered' : tries < LIMITS.webhookAttempts ? 'pending' : 'failed';
    // A retry that was asked for meanwhile has set `tries` back.
    const delayMs = tries === 0 ? 0 : backoffMs(tries - 1, { firstMs: settings.sweepSeconds * 1000 });
    return {
      status,
      attempts: [...attempts, attempt].slice(-LIMITS.webhookAttempts),
      dueAt: status === 'pending' ? Date.now() + delayMs : undefined,
    };
  });
}

async function send(platform: Platform, webhook: Webhook, delivery: Delivery): Promise<Result> {
  const { id, tenant, event, sequence = 0 } = delivery;
  const secret = await unseal(platform, secretBinding(tenant, webhook.sk), webhook.sealedSecret);
  if (secret === undefined) return { error: 'The signing secret cannot be decrypted. Create the webhook again.' };

  const body = JSON.stringify({ ...event, deliveryId: id, sequence } satisfies WebhookEvent);
  const seconds = Math.floor(Date.now() / 1000);
  const key = Buffer.from(secret.slice(WEBHOOK_SECRET_PREFIX.length), 'base64');
  const headers = {
    'content-type': 'application/json',
    'user-agent': `Sandgate/${VERSION}`,
    [WEBHOOK_HEADERS.id]: id,
    [WEBHOOK_HEADERS.timestamp]: seconds,
    [WEBHOOK_HEADERS.signature]: `v1,${createHmac('sha256', key).update(`${id}.${seconds}.${body}`).digest('base64')}`,
  };
  const httpStatus = await postTo(platform.settings, webhook.info.url, { headers, body, timeoutMs: REPLY_MS });
  if (httpStatus >= 200 && httpStatus < 300) return { httpStatus };
  const isRedirect = httpStatus >= 300 && httpStatus < 400;
  return {
    httpStatus,
    error: `The receiver answered ${httpStatus}${isRedirect ? ', and redirects are not followed' : ''}.`,
  };
}
