import { useQuery } from '@tanstack/react-query';
import { Cast, ExternalLink, Monitor, Play, Square, SquareTerminal } from 'lucide-react';
import type { ReactNode } from 'react';
import { DESKTOP_VIEWER_PORT } from '../../../protocol/desktop.ts';
import { LIVE_MS, refresh, useAction } from '../../app/queries.ts';
import { useDeployment } from '../../sandboxes/cost.ts';
import { DotBadge } from '../../ui/badge.tsx';
import { Button, LinkButton, starts } from '../../ui/button.tsx';
import { EmptyState, Loading, QueryView } from '../../ui/states.tsx';
import { PreviewFrame } from '../preview-frame.tsx';
import type { TabProps } from '../tab-props.ts';
import { RemoteScreen } from './remote-screen.tsx';

const DESKTOP = ['desktop'];

/** noVNC's full page needs localStorage, which many browsers deny to a frame from another site. */
const FRAMED_VIEWER = '/vnc_lite.html?scale=true';

const SAMPLE = `const sandbox = getSandbox(client, 'demo', { image: 'desktop' });
await sandbox.desktop.start();
await sandbox.desktop.click(640, 400);`;

export function DesktopTab({ sandbox, observer, info }: TabProps): ReactNode {
  const deployment = useDeployment();
  const query = useQuery({
    queryKey: [...DESKTOP, info.taskId],
    queryFn: () => observer.desktop.status(),
    refetchInterval: 2 * LIVE_MS,
  });
  const start = useAction(() => sandbox.desktop.start().then(() => refresh(DESKTOP)));
  const stream = useAction(() => sandbox.getDesktopStreamUrl());
  const openXterm = useAction(() => sandbox.startProcess('xterm -fa Monospace'));
  const stop = useAction(async () => {
    if (stream.data) await sandbox.unexposePort(DESKTOP_VIEWER_PORT);
    stream.reset();
    await sandbox.desktop.stop();
    await refresh(DESKTOP);
  });
  // A screenshot would start the screen again.
  if (stop.isPending) return <Loading label="Stopping the desktop" />;

  const startButton = (
    <Button variant="primary" icon={Play} {...starts(start)}>
      Start the desktop
    </Button>
  );
  return (
    <QueryView query={query}>
      {({ status, resolution }) =>
        status === 'inactive' ? (
          <EmptyState icon={Monitor} title="The desktop is off" action={startButton} code={SAMPLE}>
            A screen, a mouse and a keyboard, for agents that use a computer.
          </EmptyState>
        ) : (
          <div className="card pane">
            <div className="pane-bar">
              <DotBadge
                label={status === 'active' ? 'On' : 'A part has stopped'}
                tone={status === 'active' ? 'success' : 'warning'}
              />
              <span className="grow muted small truncate wide-only">
                {resolution?.join(' × ')}
                {stream.data
                  ? ' · Anyone with the live view’s URL can use it'
                  : ' · Click it to type, and Shift-Esc to leave'}
              </span>
              {status === 'partial' && startButton}
              <Button compact icon={SquareTerminal} onPress={() => openXterm.mutate()}>
                Open xterm
              </Button>
              {stream.data ? (
                <LinkButton compact external icon={ExternalLink} href={stream.data.url}>
                  Open
                </LinkButton>
              ) : (
                deployment?.previews && (
                  <Button compact icon={Cast} {...starts(stream)}>
                    Live view
                  </Button>
                )
              )}
              <Button compact icon={Square} onPress={() => stop.mutate()}>
                Stop
              </Button>
            </div>
            {stream.data ? (
              <PreviewFrame title="The desktop" url={new URL(FRAMED_VIEWER, stream.data.url).href} />
            ) : (
              <RemoteScreen {...{ sandbox, observer, info }} />
            )}
          </div>
        )
      }
    </QueryView>
  );
}
