import { Option } from 'commander';
import { DEFAULTS } from '../../protocol/limits.ts';
import { type DeliveryInfo, deliveryStatus, type EventPattern } from '../../protocol/webhooks.ts';
import { allPages, take } from '../../sdk/transport/paging.ts';
import { type CliCommand, define, group, repeated, wholeNumber } from '../define.ts';
import { note, relativeTime, table } from '../output.ts';

export function addWebhooks(program: CliCommand): void {
  const webhooks = group(program, 'webhooks', "Manage webhooks, with an admin's key");

  define(webhooks, 'create <target-url>', 'Subscribe a URL, and print its signing secret once', [
    "sandgate webhooks create https://example.com/hook --event 'sandbox.*' --event run.finished",
  ])
    .option('--event <type>', 'a type or a pattern; may be repeated (default: all)', repeated)
    .runs(async (context, url: string, { event }: { event?: EventPattern[] }) => {
      const webhook = await context.client.webhooks.create({ url, events: event });
      await context.report(webhook, webhook.secret);
      if (!context.json) note(`This is the signing secret of ${webhook.id}. It is not shown again.`);
    });

  define(webhooks, 'ls', 'List webhooks', ['sandgate webhooks ls'])
    .alias('list')
    .runs(async (context) => {
      const all = await context.client.webhooks.list();
      const rows = all.map(({ id, createdAt, events, url }) => [id, relativeTime(createdAt), events.join(), url]);
      await context.report(all, table(['ID', 'CREATED', 'EVENTS', 'URL'], rows));
    });

  define(webhooks, 'rm <webhook-id>', 'Delete a webhook', ['sandgate webhooks rm WEBHOOK-ID']).runs(
    async (context, id: string) => {
      await context.client.webhooks.delete(id);
      await context.report({ id }, `Deleted ${id}.`);
    },
  );

  define(webhooks, 'deliveries <webhook-id>', 'List deliveries, newest first', [
    'sandgate webhooks deliveries WEBHOOK-ID --status failed',
  ])
    .addOption(new Option('--status <status>', 'only these').choices(deliveryStatus.options))
    .option('-n, --limit <count>', 'how many', wholeNumber, DEFAULTS.pageItems)
    .runs(async (context, id: string, { status, limit }: { status?: DeliveryInfo['status']; limit: number }) => {
      const all = allPages('deliveries', (cursor) => context.client.webhooks.deliveries(id, { status, cursor }));
      const deliveries = await take(all, limit);
      const rows = deliveries.map((delivery) => [
        delivery.id,
        delivery.sequence,
        delivery.type,
        delivery.status,
        delivery.attempts.length,
        delivery.nextAttemptAt && relativeTime(delivery.nextAttemptAt),
        delivery.attempts.at(-1)?.error,
      ]);
      await context.report(deliveries, table(['ID', 'SEQ', 'EVENT', 'STATUS', 'ATTEMPTS', 'NEXT', 'ERROR'], rows));
    });

  define(webhooks, 'retry <webhook-id> <delivery-id>', 'Send a delivery again', [
    'sandgate webhooks retry WEBHOOK-ID DELIVERY-ID',
  ]).runs(async (context, id: string, deliveryId: string) =>
    context.report(await context.client.webhooks.retry(id, deliveryId), `Queued ${deliveryId}.`),
  );
}
