import { type UseQueryResult, useQuery } from '@tanstack/react-query';
import { Plus, Webhook } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { navigate } from 'wouter/use-browser-location';
import { type EventPattern, eventType } from '../../protocol/webhooks.ts';
import type { WebhookInfo } from '../../sdk/index.ts';
import { refresh } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { Button } from '../ui/button.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { Checkbox, TextField } from '../ui/fields.tsx';
import { Page } from '../ui/page.tsx';
import { ShownOnce } from '../ui/shown-once.tsx';
import { EmptyCard } from '../ui/states.tsx';
import { type Column, NameLink, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';

const SAMPLE = `await client.webhooks.create({
  url: 'https://example.com/hook',
  events: ['sandbox.*', 'run.finished'],
});`;

export const describeEvents = ({ events }: WebhookInfo): string =>
  events.includes('*') ? 'All events' : events.join(', ');

export function useWebhooks(): UseQueryResult<WebhookInfo[]> {
  const client = useClient();
  return useQuery({ queryKey: ['webhooks'], queryFn: () => client.webhooks.list() });
}

const COLUMNS: Column<WebhookInfo>[] = [
  {
    header: 'URL',
    cell: ({ id, url }) => <NameLink href={`/webhooks/${id}`}>{url}</NameLink>,
  },
  {
    header: 'Events',
    wideOnly: true,
    cell: (webhook) => <div className="truncate muted">{describeEvents(webhook)}</div>,
  },
  { header: 'Created', width: 104, align: 'end', cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export function WebhookList(): ReactNode {
  const [creating, setCreating] = useState(false);
  const [secret, setSecret] = useState<string>();
  const create = (
    <Button variant="primary" icon={Plus} onPress={() => setCreating(true)}>
      New webhook
    </Button>
  );
  const empty = (
    <EmptyCard icon={Webhook} title="No webhooks yet" code={SAMPLE}>
      Hear when a sandbox sleeps, a run ends or an agent asks for permission.
    </EmptyCard>
  );
  return (
    <Page
      title="Webhooks"
      description="Events, signed and posted to your servers until they are accepted."
      actions={create}
    >
      <QueryTable
        query={useWebhooks()}
        empty={empty}
        label="Webhooks"
        columns={COLUMNS}
        rowKey="id"
        onOpen={({ id }) => navigate(`/webhooks/${id}`)}
      />
      {creating && <CreateDialog onCreated={setSecret} onClose={() => setCreating(false)} />}
      {secret && !creating && (
        <ShownOnce
          title="Your new webhook"
          secrets={{ 'Signing secret': secret }}
          onClose={() => setSecret(undefined)}
        />
      )}
    </Page>
  );
}

function CreateDialog({ onCreated, onClose }: { onCreated(secret: string): void; onClose(): void }): ReactNode {
  const client = useClient();
  const [url, setUrl] = useState('');
  const [all, setAll] = useState(true);
  const [events, setEvents] = useState<EventPattern[]>([]);
  async function create(): Promise<void> {
    onCreated((await client.webhooks.create({ url: url.trim(), events: all ? ['*'] : events })).secret);
    void refresh(['webhooks']);
  }
  return (
    <FormDialog title="New webhook" submitLabel="Create" onSubmit={create} onClose={onClose}>
      <TextField
        label="URL"
        placeholder="https://example.com/hook"
        hint="HTTPS, at a public address."
        inputMode="url"
        isRequired
        autoFocus
        value={url}
        onChange={setUrl}
      />
      <Checkbox label="All events" hint="Also those that later releases add." checked={all} onChange={setAll} />
      {!all && (
        <fieldset className="choices in-columns">
          <legend>Events</legend>
          {eventType.options.map((type) => (
            <Checkbox
              key={type}
              label={type}
              checked={events.includes(type)}
              onChange={(on) => setEvents(on ? [...events, type] : events.filter((other) => other !== type))}
            />
          ))}
        </fieldset>
      )}
    </FormDialog>
  );
}
