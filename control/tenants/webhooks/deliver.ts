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

/** A clock that is a little behind the sender's must not make a job leave its delivery to the sweep. */
const SKEW_MS = 50;

type Result = Pick<Delivery['attempts'][number], 'httpStatus' | 'error'>;

/** Makes one attempt, if one is due. Of jobs that overlap, the one that claims it does. */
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
