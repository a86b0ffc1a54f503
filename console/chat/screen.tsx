import '../sandbox/sandbox.css';
import './chat.css';
import { MessagesSquare, SquarePen } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link, useParams } from 'wouter';
import { LIVE_MS } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { DotBadge } from '../ui/badge.tsx';
import { LinkButton } from '../ui/button.tsx';
import { classes } from '../ui/classes.ts';
import { Page } from '../ui/page.tsx';
import { ShowMore, usePaged } from '../ui/paged.tsx';
import { EmptyState, QueryView } from '../ui/states.tsx';
import { Time } from '../ui/time.tsx';
import { ConversationView } from './conversation.tsx';
import { CONVERSATIONS, titleOf } from './keys.ts';
import { NewConversation } from './new-conversation.tsx';

export function ChatScreen(): ReactNode {
  const { id } = useParams();
  const { chat } = useClient();
  // A phone shows one pane at a time, so it must be told when to show a new conversation in place of the list.
  const [fresh] = useUrlState('new', '');
  const list = usePaged(CONVERSATIONS, 'conversations', (cursor) => chat.page({ cursor, limit: 50 }), 3 * LIVE_MS);
  const create = (
    <LinkButton href="/chat?new=1" icon={SquarePen}>
      New chat
    </LinkButton>
  );
  const empty = (
    <EmptyState icon={MessagesSquare} tone="neutral" title="No conversations">
      Those that your code begins are listed here too.
    </EmptyState>
  );
  return (
    <Page title="Chat" actions={create} fill>
      <div className={classes('split chat', Boolean(id || fresh || list.data?.length === 0) && 'chosen')}>
        <nav className="card pane" aria-label="Conversations">
          <QueryView query={list} empty={empty}>
            {(conversations) => (
              <div className="scrolls">
                {conversations.map((each) => (
                  <Link
                    key={each.id}
                    href={`/chat/${each.id}`}
                    className="plain choice"
                    aria-current={each.id === id ? 'page' : undefined}
                  >
                    <span className="strong truncate">{titleOf(each)}</span>
                    <span className="row muted small">
                      <span className="grow truncate">
                        <Time at={each.updatedAt} />
                        {each.sandboxId && ` · ${each.sandboxId}`}
                      </span>
                      {each.turnId && <DotBadge label="Replying" busy tone="info" />}
                    </span>
                  </Link>
                ))}
                <ShowMore query={list} />
              </div>
            )}
          </QueryView>
        </nav>
        <section className="card pane" aria-label="Conversation">
          {id ? <ConversationView key={id} id={id} /> : <NewConversation />}
        </section>
      </div>
    </Page>
  );
}
