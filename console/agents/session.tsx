import { useQuery } from '@tanstack/react-query';
import { Bot, ChevronLeft, Trash2 } from 'lucide-react';
import { type ReactNode, useMemo } from 'react';
import type { AgentSessionInfo, Sandbox } from '../../sdk/index.ts';
import { LIVE_MS, refresh } from '../app/queries.ts';
import type { TabProps } from '../sandbox/tab-props.ts';
import { Composer } from '../transcript/composer.tsx';
import { useFollowed } from '../transcript/follow.ts';
import { Transcript } from '../transcript/transcript.tsx';
import { DotBadge } from '../ui/badge.tsx';
import { IconButton } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { EmptyState, ErrorNotice, QueryView } from '../ui/states.tsx';
import { AGENT_NAMES, agentsKey, MODE_NAMES } from './names.ts';
import { turnsOf } from './turns.ts';

export function SessionBadge({ turnId, permissions }: AgentSessionInfo): ReactNode {
  if (permissions.length > 0) return <DotBadge label="Needs approval" busy tone="warning" />;
  return turnId ? <DotBadge label="Working" busy tone="info" /> : <DotBadge label="Idle" />;
}

function remove(sandbox: Sandbox, { id, agent }: AgentSessionInfo, onDeleted: () => void): void {
  confirm({
    title: `Delete this ${AGENT_NAMES[agent]} session?`,
    description: 'Its turn is stopped, and its transcript is deleted for good. The files that it changed stay.',
    action: 'Delete',
    async run() {
      await sandbox.agents.session(id).delete();
      onDeleted();
      await refresh(agentsKey(sandbox.id, 'sessions'));
    },
  });
}

interface SessionProps extends Pick<TabProps, 'sandbox' | 'observer'> {
  info: AgentSessionInfo;
  onClose(): void;
}

export function SessionView({ sandbox, observer, info, onClose }: SessionProps): ReactNode {
  const { id } = info;
  const name = AGENT_NAMES[info.agent];
  const session = sandbox.agents.session(id);
  const watched = useMemo(() => observer.agents.session(id), [observer, id]);
  const historyKey = agentsKey(sandbox.id, 'history', id, info.createdAt);
  const look = (): Promise<unknown> => Promise.all([refresh(agentsKey(sandbox.id, 'sessions')), refresh(historyKey)]);
  const history = useQuery({
    queryKey: historyKey,
    queryFn: async () => turnsOf(await Array.fromAsync(watched.history()), name),
    // Another client's turn may begin and end between two looks at the session.
    refetchInterval: info.turnId ? false : 5 * LIVE_MS,
    gcTime: 0,
  });
  const unfinished = history.data?.slice(-1).find((turn) => !turn.endedAt);
  const followed = useFollowed(watched, info.turnId ?? unfinished?.id, look);
  const [live] = turnsOf(followed.events, name);

  return (
    <section className="card pane" aria-label="Session">
      <div className="pane-bar talk-bar">
        <IconButton compact label="All sessions" icon={ChevronLeft} onPress={onClose} />
        <h2>{name}</h2>
        <SessionBadge {...info} />
        <span className="grow" />
        <span className="mono muted truncate wide-only">{id}</span>
        <IconButton compact label="Delete session" icon={Trash2} onPress={() => remove(sandbox, info, onClose)} />
      </div>
      <QueryView query={history}>
        {(stored) => {
          const turns = stored.map((turn) => (turn.id === live?.id && !turn.endedAt ? live : turn));
          if (live && !stored.some((turn) => turn.id === live.id)) turns.push(live);
          if (turns.length > 0)
            return (
              <Transcript turns={turns} onAnswer={(request, allow) => session.answer(request, allow).finally(look)} />
            );
          return (
            <div className="scrolls centred">
              <EmptyState
                icon={Bot}
                title={`Give ${name} a task`}
                code={`await sandbox.agents.session('${id}').prompt('Make the tests pass');`}
              >
                It works in {info.cwd}, and goes on if you close this page.
              </EmptyState>
            </div>
          );
        }}
      </QueryView>
      {followed.error !== undefined && <ErrorNotice error={followed.error} />}
      <Composer
        draftKey={`agent.${sandbox.id}.${id}`}
        placeholder={`Tell ${name} what to do`}
        onSend={(text) => session.start(text).then(look)}
        onStop={info.turnId ? () => session.cancel().then(look) : undefined}
      >
        <span className="composer-note muted small truncate">
          {[MODE_NAMES[info.mode], info.model, info.cwd].filter(Boolean).join(' · ')}
        </span>
      </Composer>
    </section>
  );
}
