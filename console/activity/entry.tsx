import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { formatDuration } from '../../protocol/durations.ts';
import type { ActivityEntry, Client } from '../../sdk/index.ts';
import { useClient } from '../app/session.ts';
import { useKeyNames } from '../keys/names.ts';
import { CodeSample } from '../ui/code-sample.tsx';
import { Dialog } from '../ui/dialog.tsx';
import { formatDateTime } from '../ui/format.ts';
import { Facts } from '../ui/page.tsx';
import { Notice, QueryView } from '../ui/states.tsx';
import { AnswerBadge, OutcomeBadge } from './outcome.tsx';

/** What stands for an entry in a URL. The log is searched by time, so a link finds an entry of any age. */
export const addressOf = ({ timestamp, id }: ActivityEntry): string => `${Date.parse(timestamp)}-${id}`;

async function find(client: Client, address: string): Promise<ActivityEntry> {
  const at = Number.parseInt(address, 10) || 0;
  for await (const entry of client.activity.all({ since: new Date(at), until: new Date(at + 1) }))
    if (addressOf(entry) === address) return entry;
  throw new Error('The log has no such entry. It may have expired.');
}

export function EntryDialog(props: { address: string; known?: ActivityEntry; onClose(): void }): ReactNode {
  const client = useClient();
  const query = useQuery({
    queryKey: ['activity-entry', props.address],
    queryFn: () => find(client, props.address),
    initialData: props.known,
    staleTime: Number.POSITIVE_INFINITY,
  });
  return (
    <Dialog wide title={query.data?.action ?? 'Entry'} onClose={props.onClose}>
      <QueryView query={query}>{(entry) => <Entry {...entry} />}</QueryView>
    </Dialog>
  );
}

function Entry(entry: ActivityEntry): ReactNode {
  const { nameOf } = useKeyNames();
  const { target, error, keyId, sandboxId, tool, durationMs, details = {} } = entry;
  return (
    <>
      <div className="row">
        <OutcomeBadge {...entry} />
        <AnswerBadge {...entry} />
      </div>
      {target && <CodeSample code={target} />}
      {error && <Notice tone="warning">{error}</Notice>}
      <Facts
        items={{
          Ended: formatDateTime(entry.timestamp),
          Took: durationMs !== undefined && formatDuration(durationMs),
          Key: keyId && nameOf(keyId),
          Sandbox: sandboxId && (
            <Link className="link" href={`/sandboxes/${sandboxId}`}>
              {sandboxId}
            </Link>
          ),
          Tool: tool && (
            <Link className="link" href={`/tools/${tool}`}>
              {tool}
            </Link>
          ),
          'Reported by': entry.source === 'sandbox' ? 'The sandbox' : 'The control plane',
          Id: <code>{entry.id}</code>,
        }}
      />
      {Object.keys(details).length > 0 && <CodeSample code={JSON.stringify(details, null, 2)} />}
    </>
  );
}
