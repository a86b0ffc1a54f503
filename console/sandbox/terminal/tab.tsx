import { Plus, RotateCw, SquareTerminal, X } from 'lucide-react';
import { type ReactNode, useEffect, useRef, useState } from 'react';
import type { Process } from '../../../sdk/index.ts';
import { refresh, useAction } from '../../app/queries.ts';
import { useUrlState } from '../../app/url-state.ts';
import { DotBadge, type Tone } from '../../ui/badge.tsx';
import { Button, IconButton, starts } from '../../ui/button.tsx';
import { Segments } from '../../ui/fields.tsx';
import { EmptyState, Loading, QueryView } from '../../ui/states.tsx';
import { identityOf, isLive, PROCESSES, useProcesses } from '../processes/query.ts';
import type { TabProps } from '../tab-props.ts';
import { type Status, TerminalView } from './view.tsx';

const SAMPLE = `const terminal = await sandbox.openTerminal();
terminal.write('ls\\r');`;

const TONES: Record<Status['state'], Tone> = {
  connecting: 'warning',
  connected: 'success',
  exited: 'neutral',
  lost: 'danger',
};

function freeName(processes: Process[]): string {
  for (let number = 1; ; number++) if (!processes.some(({ id }) => id === `shell-${number}`)) return `shell-${number}`;
}

export function Terminals(props: TabProps): ReactNode {
  const query = useProcesses(props);
  return <QueryView query={query}>{(processes) => <TerminalPane {...props} processes={processes} />}</QueryView>;
}

function TerminalPane({ observer, processes }: TabProps & { processes: Process[] }): ReactNode {
  const [chosenId, choose] = useUrlState('terminal', '');
  const [status, setStatus] = useState<Status>({ state: 'connecting', label: 'Connecting' });
  const [attempt, setAttempt] = useState(0);
  // One that has ended stays for as long as it is in view, with its last words.
  const terminals = processes.filter((each) => each.tty && (isLive(each) || each.id === chosenId));
  const shown = terminals.find(({ id }) => id === chosenId) ?? terminals[0];

  const open = useAction(async () => {
    const terminal = await observer.openTerminal({ id: freeName(processes) });
    await Promise.all([terminal.detach(), refresh(PROCESSES)]);
    if (present.current) choose(terminal.id);
  });
  const close = useAction(async (process: Process) => {
    if (isLive(process)) await process.kill('SIGHUP');
    await refresh(PROCESSES);
    if (present.current) choose('');
  });

  // Whoever comes here wants a prompt.
  const present = useRef(true);
  const [openAtFirst] = useState(!shown);
  useEffect(() => {
    if (openAtFirst) open.mutate();
    return () => {
      present.current = false;
    };
  }, [openAtFirst, open.mutate]);
  useEffect(() => {
    if (shown && shown.id !== chosenId) choose(shown.id);
  });

  if (!shown) {
    if (open.isPending || (openAtFirst && open.isIdle)) return <Loading label="Opening a terminal" />;
    const action = (
      <Button variant="primary" icon={Plus} onPress={() => open.mutate()}>
        New terminal
      </Button>
    );
    return (
      <EmptyState icon={SquareTerminal} title="No terminals" action={action} code={SAMPLE}>
        A terminal runs on when you leave, and anyone with a key can join it.
      </EmptyState>
    );
  }
  return (
    <div className="card pane">
      <div className="pane-bar">
        <Segments
          label="Terminals"
          value={shown.id}
          onChange={choose}
          options={terminals.map(({ id }) => ({ value: id, label: id.slice(0, 16) }))}
        />
        <IconButton compact label="New terminal" icon={Plus} {...starts(open)} />
        <span className="grow" />
        <span className="muted small wide-only">
          <kbd>Shift</kbd> <kbd>Esc</kbd> leaves the terminal
        </span>
        <span role="status" className="row">
          <DotBadge
            label={status.label}
            tone={TONES[status.state]}
            busy={status.state === 'connecting'}
            title={status.detail}
          />
        </span>
        {status.state === 'lost' && (
          <IconButton compact label="Reconnect" icon={RotateCw} onPress={() => setAttempt(attempt + 1)} />
        )}
        <IconButton
          compact
          label="Close this terminal"
          icon={X}
          isPending={close.isPending}
          onPress={() => close.mutate(shown)}
        />
      </div>
      <TerminalView
        key={`${identityOf(shown)} ${attempt}`}
        observer={observer}
        id={shown.id}
        onStatus={setStatus}
        onLeave={focusBar}
      />
    </div>
  );
}

function focusBar(): void {
  document.querySelector<HTMLElement>('.pane-bar [aria-checked=true]')?.focus();
}
