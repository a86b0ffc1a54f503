import { useQuery } from '@tanstack/react-query';
import { Box, Compass, MessagesSquare, RotateCw, Settings2, Trash2 } from 'lucide-react';
import { type ReactNode, useEffect, useMemo, useState } from 'react';
import { navigate } from 'wouter/use-browser-location';
import type { ConversationSettings } from '../../protocol/chat.ts';
import { hasCode } from '../../protocol/errors.ts';
import type { Conversation, ConversationInfo } from '../../sdk/index.ts';
import { LIVE_MS, refresh, useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { nameIn, useModels } from '../models/catalogue.ts';
import { ModelPicker } from '../models/picker.tsx';
import { Composer } from '../transcript/composer.tsx';
import { useFollowed } from '../transcript/follow.ts';
import { Transcript } from '../transcript/transcript.tsx';
import { BackButton, Button, LinkButton, starts } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { formatMoney } from '../ui/format.ts';
import { ActionMenu } from '../ui/menu.tsx';
import { EmptyState, ErrorNotice, QueryView } from '../ui/states.tsx';
import { CONVERSATIONS, conversationKey, titleOf } from './keys.ts';
import { SandboxChoice } from './sandbox-choice.tsx';
import { SettingsDialog } from './settings.tsx';
import { turnOf } from './turns.ts';

export function BackToList(): ReactNode {
  return <BackButton label="All conversations" onPress={() => navigate('/chat')} />;
}

export function ConversationView({ id }: { id: string }): ReactNode {
  const client = useClient();
  const conversation = useMemo(() => client.chat.conversation(id), [client, id]);
  const query = useQuery({
    queryKey: conversationKey(id, 'info'),
    queryFn: () => conversation.info(),
    refetchInterval: ({ state }) => !isMissing(state.error) && LIVE_MS,
  });
  if (isMissing(query.error))
    return (
      <EmptyState
        icon={Compass}
        tone="neutral"
        title="There is no such conversation"
        action={<LinkButton href="/chat">All conversations</LinkButton>}
      >
        It may have been deleted, or belong to another tenant.
      </EmptyState>
    );
  return <QueryView query={query}>{(info) => <Thread conversation={conversation} info={info} />}</QueryView>;
}

const isMissing = (error: unknown): boolean => hasCode(error, 'CONVERSATION_NOT_FOUND', 'VALIDATION_FAILED');

function remove(conversation: Conversation, info: ConversationInfo): void {
  confirm({
    title: `Delete “${titleOf(info)}”?`,
    description: 'Its messages and replies are deleted for good. Its sandbox stays.',
    action: 'Delete',
    async run() {
      await conversation.delete();
      navigate('/chat', { replace: true });
      await refresh(CONVERSATIONS);
    },
  });
}

function Thread({ conversation, info }: { conversation: Conversation; info: ConversationInfo }): ReactNode {
  const { id, sandboxId } = info;
  const { data: models } = useModels();
  const [editing, setEditing] = useState(false);
  const look = (): Promise<unknown> => Promise.all([refresh(conversationKey(id)), refresh(CONVERSATIONS)]);
  const stored = useQuery({ queryKey: conversationKey(id, 'turns'), queryFn: () => conversation.turns() });
  const liveId = stored.data?.find(({ status }) => status === 'running')?.id;
  const followed = useFollowed(conversation, liveId, look);

  // Another client may have added a turn.
  const begun = info.turns + (info.turnId ? 1 : 0);
  const isBehind = stored.data !== undefined && !stored.isFetching && !stored.isError && stored.data.length < begun;
  useEffect(() => {
    if (!isBehind) return;
    const timer = setTimeout(refresh, 250, conversationKey(id));
    return () => clearTimeout(timer);
  }, [isBehind, id]);

  const update = (changes: ConversationSettings): Promise<unknown> => conversation.update(changes).then(look);
  const bind = useAction((chosen: string) => update({ sandboxId: chosen || null }));
  const rerun = useAction(() => conversation.start({ rerun: true }).finally(look));
  const again = (
    <Button compact variant="ghost" icon={RotateCw} {...starts(rerun)}>
      Run again
    </Button>
  );
  const empty = (
    <div className="scrolls centred">
      <EmptyState
        icon={MessagesSquare}
        title="No messages"
        code={`await client.chat.conversation('${id}').send('Hello');`}
      />
    </div>
  );
  return (
    <>
      <div className="pane-bar talk-bar">
        <BackToList />
        <h2 className="grow truncate">{titleOf(info)}</h2>
        {Boolean(info.cost) && (
          <span className="muted" title="What this conversation has cost">
            {formatMoney(info.cost ?? 0)}
          </span>
        )}
        <ActionMenu
          label="Conversation actions"
          actions={[
            { label: 'Settings', icon: Settings2, onAction: () => setEditing(true) },
            sandboxId !== null && {
              label: 'Open the sandbox',
              icon: Box,
              onAction: () => navigate(`/sandboxes/${sandboxId}`),
            },
            { label: 'Delete', icon: Trash2, danger: true, onAction: () => remove(conversation, info) },
          ]}
        />
      </div>
      <QueryView query={stored} empty={empty}>
        {(turns) => (
          <Transcript
            turns={turns.map((turn) =>
              turnOf(turn, turn.id === followed.turnId ? followed.events : [], (model) => nameIn(models, model)),
            )}
            onAnswer={async (callId, allow) => liveId && conversation.confirm(liveId, callId, allow)}
            actions={!liveId && again}
          />
        )}
      </QueryView>
      {followed.error !== undefined && <ErrorNotice error={followed.error} />}
      <Composer
        draftKey={`chat.${id}`}
        placeholder="Write a message"
        onSend={(message) => conversation.start({ message }).then(look)}
        onStop={liveId ? () => conversation.cancel(liveId).then(look) : undefined}
      >
        <ModelPicker model={info.model} onChange={(model) => update({ model })} />
        <SandboxChoice value={bind.isPending ? bind.variables : (sandboxId ?? '')} onChange={bind.mutate} />
      </Composer>
      {editing && <SettingsDialog info={info} onSave={update} onClose={() => setEditing(false)} />}
    </>
  );
}
