import './agents.css';
import { useQuery } from '@tanstack/react-query';
import { Bot, Compass } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AgentSessionInfo } from '../../sdk/index.ts';
import { LIVE_MS } from '../app/queries.ts';
import { useUrlState } from '../app/url-state.ts';
import type { TabProps } from '../sandbox/tab-props.ts';
import { Button } from '../ui/button.tsx';
import { EmptyState, QueryView } from '../ui/states.tsx';
import { type Column, QueryTable, RowOpener } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { AgentCard } from './agent-card.tsx';
import { AGENT_NAMES, agentsKey, MODE_NAMES } from './names.ts';
import { SessionBadge, SessionView } from './session.tsx';

const SAMPLE = `await sandbox.agents.install('claude');
await sandbox.agents.run('claude', 'Make the tests pass');`;

export function AgentsTab({ sandbox, observer }: TabProps): ReactNode {
  const [chosen, choose] = useUrlState('session', '', { push: true });
  const agents = useQuery({
    queryKey: agentsKey(sandbox.id, 'list'),
    queryFn: () => observer.agents.list(),
    refetchInterval: 5 * LIVE_MS,
    enabled: !chosen,
  });
  const sessions = useQuery({
    queryKey: agentsKey(sandbox.id, 'sessions'),
    queryFn: async () => (await observer.agents.listSessions()).sort((a, b) => b.createdAt.localeCompare(a.createdAt)),
    refetchInterval: LIVE_MS,
    // A turn that was live at an earlier visit may have no log any more.
    gcTime: 0,
  });

  if (chosen) {
    const back = <Button onPress={() => choose('')}>All sessions</Button>;
    return (
      <QueryView query={sessions}>
        {(all) => {
          const info = all.find(({ id }) => id === chosen);
          if (!info) return <EmptyState icon={Compass} tone="neutral" title="There is no such session" action={back} />;
          return <SessionView key={chosen} {...{ sandbox, observer, info }} onClose={() => choose('')} />;
        }}
      </QueryView>
    );
  }

  const columns: Column<AgentSessionInfo>[] = [
    {
      header: 'Session',
      cell: ({ id }) => <RowOpener name={id} onOpen={() => choose(id)} />,
    },
    { header: 'Agent', width: 130, wideOnly: true, cell: ({ agent }) => AGENT_NAMES[agent] },
    { header: 'Permissions', width: 170, wideOnly: true, cell: ({ mode }) => MODE_NAMES[mode] },
    { header: 'State', width: 150, cell: (session) => <SessionBadge {...session} /> },
    { header: 'Begun', width: 104, align: 'end', wideOnly: true, cell: ({ createdAt }) => <Time at={createdAt} /> },
  ];
  const empty = (
    <EmptyState icon={Bot} title="No sessions" code={SAMPLE}>
      A session is a conversation with a coding agent. It survives sleep, and a fork copies it.
    </EmptyState>
  );
  return (
    <div className="stack">
      <QueryView query={agents}>
        {(all) => (
          <div className="agent-cards">
            {all.map((agent) => (
              <AgentCard key={agent.name} sandbox={sandbox} agent={agent} onCreated={choose} />
            ))}
          </div>
        )}
      </QueryView>
      <QueryTable
        query={sessions}
        empty={empty}
        label="Sessions"
        columns={columns}
        rowKey="id"
        onOpen={({ id }) => choose(id)}
      />
    </div>
  );
}
