import { useQuery } from '@tanstack/react-query';
import { Building2, KeyRound, Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { OPERATOR_TENANT } from '../../protocol/keys.ts';
import type { KeyInfo } from '../../sdk/index.ts';
import { refresh } from '../app/queries.ts';
import { useCaller, useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { visible } from '../sandbox/files/paths.ts';
import { Badge } from '../ui/badge.tsx';
import { Button } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { formatDateTime } from '../ui/format.ts';
import { Page } from '../ui/page.tsx';
import { ShownOnce } from '../ui/shown-once.tsx';
import { EmptyCard, QueryView } from '../ui/states.tsx';
import { actionsColumn, type Column, Table } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { CreateKeyDialog, TenantDialog } from './dialogs.tsx';
import { ROLES } from './roles.tsx';

const activeThenNewest = (a: KeyInfo, b: KeyInfo): number =>
  Number('revokedAt' in a) - Number('revokedAt' in b) || b.createdAt.localeCompare(a.createdAt);

export function KeysScreen(): ReactNode {
  const client = useClient();
  const caller = useCaller();
  const [tenant, setTenant] = useUrlState('tenant', caller.tenant, { push: true });
  const [dialog, setDialog] = useState<'create' | 'tenant'>();
  const [secrets, setSecrets] = useState<Record<string, string>>();
  const query = useQuery({
    queryKey: ['keys', tenant],
    queryFn: async () => (await Array.fromAsync(client.keys.all({ tenant }))).sort(activeThenNewest),
  });
  const close = (): void => setDialog(undefined);
  const actions = (
    <>
      {caller.tenant === OPERATOR_TENANT && (
        <Button icon={Building2} onPress={() => setDialog('tenant')}>
          Tenant: {tenant}
        </Button>
      )}
      <Button variant="primary" icon={Plus} onPress={() => setDialog('create')}>
        New key
      </Button>
    </>
  );
  const empty = (
    <EmptyCard
      icon={KeyRound}
      title="This tenant has no keys"
      code={`await client.keys.create({ tenant: '${tenant}', role: 'admin' });`}
    >
      A tenant begins with its first key.
    </EmptyCard>
  );
  return (
    <Page
      title="API keys"
      description="Give each person and service its own, and the log tells them apart."
      actions={actions}
    >
      <QueryView query={query} empty={empty}>
        {(keys) => <Keys keys={keys} />}
      </QueryView>
      {dialog === 'create' && <CreateKeyDialog tenant={tenant} onCreated={setSecrets} onClose={close} />}
      {dialog === 'tenant' && <TenantDialog tenant={tenant} onChoose={setTenant} onClose={close} />}
      {secrets && !dialog && <ShownOnce title="Your new key" secrets={secrets} onClose={() => setSecrets(undefined)} />}
    </Page>
  );
}

function Keys({ keys }: { keys: KeyInfo[] }): ReactNode {
  const client = useClient();
  const caller = useCaller();
  const revoke = ({ id, name }: KeyInfo): void =>
    confirm({
      title: `Revoke ${name || id}?`,
      description: `${id === caller.id ? 'You are signed in with this key, and will be signed out. ' : ''}It stops working within 10 seconds, for good.`,
      action: 'Revoke',
      run: () => client.keys.revoke(id).then(() => refresh(['keys'])),
    });
  const columns: Column<KeyInfo>[] = [
    {
      header: 'Name',
      cell: ({ id, name, revokedAt }) => (
        <div className="row">
          <span className={revokedAt ? 'muted truncate' : 'strong truncate'}>{visible(name || id)}</span>
          {id === caller.id && <Badge tone="accent">This key</Badge>}
        </div>
      ),
    },
    { header: 'Id', wideOnly: true, cell: ({ id }) => <div className="mono muted truncate">{id}</div> },
    {
      header: 'Role',
      width: 80,
      cell: ({ role }) => <Badge tone={role === 'admin' ? 'info' : 'neutral'}>{ROLES[role]}</Badge>,
    },
    { header: 'Created', width: 120, align: 'end', wideOnly: true, cell: ({ createdAt }) => <Time at={createdAt} /> },
    actionsColumn(100, (key) =>
      key.revokedAt ? (
        <Badge title={formatDateTime(key.revokedAt)}>Revoked</Badge>
      ) : (
        <Button compact aria-label={`Revoke ${key.name || key.id}`} onPress={() => revoke(key)}>
          Revoke
        </Button>
      ),
    ),
  ];
  return <Table label="API keys" columns={columns} rows={keys} rowKey="id" />;
}
