import { Inbox, RotateCw, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { useParams } from 'wouter';
import { navigate } from 'wouter/use-browser-location';
import { formatDuration } from '../../protocol/durations.ts';
import { deliveryStatus } from '../../protocol/webhooks.ts';
import type { DeliveryInfo } from '../../sdk/index.ts';
import { LIVE_MS, refresh, useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { DotBadge, type Tone } from '../ui/badge.tsx';
import { Button, starts } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { Dialog } from '../ui/dialog.tsx';
import { Segments } from '../ui/fields.tsx';
import { formatDateTime } from '../ui/format.ts';
import { Facts, Page } from '../ui/page.tsx';
import { ShowMore, usePaged } from '../ui/paged.tsx';
import { EmptyCard, ErrorState, QueryView } from '../ui/states.tsx';
import { type Column, QueryTable, RowOpener, Table } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { describeEvents, useWebhooks } from './list.tsx';

type Status = DeliveryInfo['status'];
type Attempt = DeliveryInfo['attempts'][number];

const STATUSES: Record<Status, { label: string; tone: Tone }> = {
  pending: { label: 'Pending', tone: 'warning' },
  delivered: { label: 'Delivered', tone: 'success' },
  failed: { label: 'Failed', tone: 'danger' },
};

const replyOf = (attempt?: Attempt): string =>
  attempt?.httpStatus ? `HTTP ${attempt.httpStatus}` : (attempt?.error ?? '–');

const ATTEMPT_COLUMNS: Column<Attempt>[] = [
  { header: 'Attempted', cell: ({ at }) => formatDateTime(at) },
  { header: 'Reply', cell: replyOf },
  { header: 'Took', align: 'end', cell: ({ durationMs }) => formatDuration(durationMs) },
];

export function WebhookScreen(): ReactNode {
  const { id } = useParams();
  const client = useClient();
  const query = useWebhooks();
  const webhook = query.data?.find((each) => each.id === id);
  const remove = webhook && (
    <Button
      icon={Trash2}
      onPress={() =>
        confirm({
          title: 'Delete this webhook?',
          description: 'It gets no more events, and its pending deliveries are given up.',
          action: 'Delete',
          async run() {
            await client.webhooks.delete(webhook.id);
            navigate('/webhooks');
            await refresh(['webhooks']);
          },
        })
      }
    >
      Delete
    </Button>
  );
  return (
    <Page
      title={webhook?.url ?? 'Webhook'}
      description={webhook && describeEvents(webhook)}
      back={{ href: '/webhooks', label: 'Webhooks' }}
      actions={remove}
    >
      <QueryView query={query}>
        {() =>
          webhook ? (
            <Deliveries webhookId={webhook.id} />
          ) : (
            <ErrorState error={new Error('There is no such webhook. It may have been deleted.')} />
          )
        }
      </QueryView>
    </Page>
  );
}

function Deliveries({ webhookId }: { webhookId: string }): ReactNode {
  const client = useClient();
  const [shown, show] = useUrlState<Status | 'all'>('status', 'all');
  const [opened, open] = useUrlState('delivery', '');
  const status = shown === 'all' ? undefined : shown;
  const query = usePaged(
    ['deliveries', webhookId, shown],
    'deliveries',
    (cursor) => client.webhooks.deliveries(webhookId, { status, cursor, limit: 50 }),
    LIVE_MS,
  );
  const delivery = query.data?.find(({ id }) => id === opened);
  const columns: Column<DeliveryInfo>[] = [
    { header: 'No.', width: 64, wideOnly: true, cell: ({ sequence }) => <span className="muted">{sequence}</span> },
    {
      header: 'Event',
      cell: ({ id, type }) => <RowOpener name={type} onOpen={() => open(id)} />,
    },
    { header: 'Status', width: 120, cell: ({ status }) => <DotBadge {...STATUSES[status]} /> },
    {
      header: 'Last reply',
      wideOnly: true,
      cell: ({ attempts }) => <div className="truncate muted">{replyOf(attempts.at(-1))}</div>,
    },
    { header: 'Attempts', width: 90, align: 'end', wideOnly: true, cell: ({ attempts }) => attempts.length },
    { header: 'Queued', width: 110, align: 'end', wideOnly: true, cell: ({ createdAt }) => <Time at={createdAt} /> },
  ];
  const empty = (
    <EmptyCard
      icon={Inbox}
      title={`No ${status ?? ''} deliveries`}
      code={status ? undefined : `await getSandbox(client, 'demo').start(); // sandbox.started`}
    >
      Each delivery and its attempts stay here for 30 days.
    </EmptyCard>
  );
  const options = deliveryStatus.options.map((value) => ({ value, label: STATUSES[value].label }));
  return (
    <>
      <div className="row">
        <Segments label="Status" value={shown} onChange={show} options={[{ value: 'all', label: 'All' }, ...options]} />
      </div>
      <QueryTable
        query={query}
        empty={empty}
        label="Deliveries"
        columns={columns}
        rowKey="id"
        onOpen={({ id }) => open(id)}
      />
      <ShowMore query={query} />
      {delivery && <DeliveryDialog webhookId={webhookId} delivery={delivery} onClose={() => open('')} />}
    </>
  );
}

function DeliveryDialog({
  webhookId,
  delivery,
  onClose,
}: {
  webhookId: string;
  delivery: DeliveryInfo;
  onClose(): void;
}): ReactNode {
  const client = useClient();
  const { id, type, status, attempts, nextAttemptAt } = delivery;
  const retry = useAction(() => client.webhooks.retry(webhookId, id), {
    refresh: ['deliveries'],
    done: 'The delivery is being sent again.',
  });
  return (
    <Dialog wide title={type} onClose={onClose}>
      <Facts
        items={{
          Status: <DotBadge {...STATUSES[status]} />,
          'Next attempt': nextAttemptAt && formatDateTime(nextAttemptAt),
          Delivery: <code>{id}</code>,
          Event: <code>{delivery.eventId}</code>,
        }}
      />
      {attempts.length > 0 && (
        <Table label="Attempts" columns={ATTEMPT_COLUMNS} rows={attempts.toReversed()} rowKey="at" />
      )}
      <div className="row form-buttons">
        <Button icon={RotateCw} {...starts(retry)}>
          Send again
        </Button>
      </div>
    </Dialog>
  );
}
