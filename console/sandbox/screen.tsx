import './sandbox.css';
import { useQuery } from '@tanstack/react-query';
import { Compass } from 'lucide-react';
import { type ReactNode, useMemo, useState } from 'react';
import { useParams } from 'wouter';
import { hasCode } from '../../protocol/errors.ts';
import { sandboxId } from '../../protocol/sandboxes.ts';
import { getSandbox } from '../../sdk/index.ts';
import { LIVE_MS } from '../app/queries.ts';
import { HOME } from '../app/screens.ts';
import { useClient } from '../app/session.ts';
import { ForkDialog } from '../sandboxes/dialogs.tsx';
import { lifecycleActions, SANDBOXES, useStateOf } from '../sandboxes/lifecycle.ts';
import { StateBadge } from '../sandboxes/state-badge.tsx';
import { Boundary } from '../ui/boundary.tsx';
import { Button } from '../ui/button.tsx';
import { ActionMenu } from '../ui/menu.tsx';
import { Page, Tabs } from '../ui/page.tsx';
import { EmptyState, QueryView } from '../ui/states.tsx';
import { NotRunning } from './not-running.tsx';
import { TABS } from './tabs.ts';

const BACK = { href: HOME, label: 'Sandboxes' };

export function SandboxScreen(): ReactNode {
  const { id = '', tab = '' } = useParams();
  return sandboxId.safeParse(id).success ? <OneSandbox key={id} id={id} path={tab} /> : <Missing id={id} />;
}

function Missing({ id }: { id: string }): ReactNode {
  return (
    <Page title={id} back={BACK}>
      <EmptyState icon={Compass} tone="neutral" title="There is no such sandbox">
        It may have been destroyed, or belong to another tenant.
      </EmptyState>
    </Page>
  );
}

function OneSandbox({ id, path }: { id: string; path: string }): ReactNode {
  const client = useClient();
  const stateOf = useStateOf();
  const [forking, setForking] = useState(false);
  const sandbox = useMemo(() => getSandbox(client, id), [client, id]);
  const observer = useMemo(() => getSandbox(client, id, { passive: true }), [client, id]);
  const query = useQuery({
    queryKey: [...SANDBOXES, id],
    queryFn: () => sandbox.info(),
    refetchInterval: LIVE_MS,
    // The state of an earlier visit would send the tabs to a task that has gone.
    gcTime: 0,
  });
  if (hasCode(query.error, 'SANDBOX_NOT_FOUND')) return <Missing id={id} />;

  const info = query.data && { ...query.data, state: stateOf(query.data) };
  const tab = TABS.find((each) => each.path === path);
  const hrefOf = (path: string): string => `/sandboxes/${id}${path && `/${path}`}`;
  const can = info && lifecycleActions(sandbox, info.state, () => setForking(true));
  const actions = can && (
    <>
      {can.power && (
        <Button icon={can.power.icon} onPress={can.power.onAction}>
          {can.power.label}
        </Button>
      )}
      <ActionMenu label="More actions" actions={[can.fork, can.destroy]} />
    </>
  );

  function content(): ReactNode {
    if (!tab || !info) return <EmptyState icon={Compass} tone="neutral" title="There is no such tab" />;
    if (tab.needsTask && info.state !== 'running') return <NotRunning sandbox={sandbox} info={info} />;
    return <tab.view key={tab.needsTask ? info.taskId : info.createdAt} {...{ sandbox, observer, info }} />;
  }

  return (
    <Page title={id} badge={info && <StateBadge state={info.state} />} back={BACK} actions={actions} fill={!tab?.flows}>
      <Tabs label="Sandbox" tabs={TABS.map((each) => ({ ...each, href: hrefOf(each.path) }))} current={hrefOf(path)} />
      <Boundary key={path} resetKey={path}>
        <QueryView query={query}>{content}</QueryView>
      </Boundary>
      {forking && <ForkDialog sandbox={sandbox} onClose={() => setForking(false)} />}
    </Page>
  );
}
