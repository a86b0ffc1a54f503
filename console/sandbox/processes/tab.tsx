import { Cpu, OctagonX, Play, Square, SquareTerminal, Trash2 } from 'lucide-react';
import { type CSSProperties, type ReactNode, useState } from 'react';
import type { Process } from '../../../sdk/index.ts';
import { refresh, useAction } from '../../app/queries.ts';
import { useUrlState } from '../../app/url-state.ts';
import { Badge, DotBadge } from '../../ui/badge.tsx';
import { BackButton, Button, LinkButton, starts } from '../../ui/button.tsx';
import { classes } from '../../ui/classes.ts';
import { FormDialog } from '../../ui/dialog.tsx';
import { TextField } from '../../ui/fields.tsx';
import { plural } from '../../ui/format.ts';
import { EmptyState, QueryView } from '../../ui/states.tsx';
import { Time } from '../../ui/time.tsx';
import type { TabProps } from '../tab-props.ts';
import { ProcessLog } from './log.tsx';
import { identityOf, isLive, PROCESSES, useProcesses } from './query.ts';

const SAMPLE = `const server = await sandbox.startProcess('npm run dev');
await server.waitForPort(5173);`;

export function Processes(props: TabProps): ReactNode {
  const query = useProcesses(props);
  const [chosenId, choose] = useUrlState('process', '', { push: true });
  const [command, setCommand] = useState<string>();

  async function start(): Promise<void> {
    const { id } = await props.sandbox.startProcess(command ?? '');
    await refresh(PROCESSES);
    choose(id);
  }

  const startButton = (compact: boolean): ReactNode => (
    <Button compact={compact} variant={compact ? undefined : 'primary'} icon={Play} onPress={() => setCommand('')}>
      Start a process
    </Button>
  );
  const empty = (
    <EmptyState icon={Cpu} title="No processes" action={startButton(false)} code={SAMPLE}>
      Servers, watchers and other work in the background appear here, with their logs.
    </EmptyState>
  );

  function list(processes: Process[]): ReactNode {
    const chosen = processes.find(({ id }) => id === chosenId);
    return (
      <div className={classes('split', chosen && 'chosen')} style={{ '--list-width': '320px' } as CSSProperties}>
        <div className="card pane">
          <div className="pane-bar">
            <span className="grow muted">{plural(processes.length, 'process', 'processes')}</span>
            {startButton(true)}
          </div>
          <div className="scrolls">
            {processes.toReversed().map((each) => (
              <button
                key={each.id}
                type="button"
                className="plain choice"
                aria-current={each === chosen || undefined}
                onClick={() => choose(each.id)}
              >
                <span className="mono truncate">{each.command}</span>
                <span className="row muted small">
                  <StatusBadge process={each} />
                  {each.tty && <Badge tone="info">PTY</Badge>}
                  <span className="truncate">
                    <Time at={each.startTime.getTime()} />
                  </span>
                </span>
              </button>
            ))}
          </div>
        </div>
        <div className="card pane">
          {chosen ? (
            <OneProcess key={identityOf(chosen)} {...props} process={chosen} onBack={() => choose('')} />
          ) : (
            <EmptyState icon={Cpu} tone="neutral" title="Choose a process to follow its log" />
          )}
        </div>
      </div>
    );
  }

  return (
    <>
      <QueryView query={query} empty={empty}>
        {list}
      </QueryView>
      {command !== undefined && (
        <FormDialog title="Start a process" submitLabel="Start" onSubmit={start} onClose={() => setCommand(undefined)}>
          <TextField
            label="Command"
            hint="Bash runs it in /workspace."
            placeholder="npm run dev"
            value={command}
            onChange={setCommand}
            isRequired
            autoFocus
            mono
          />
        </FormDialog>
      )}
    </>
  );
}

function StatusBadge({ process }: { process: Process }): ReactNode {
  const { status, exitCode, outOfMemory } = process;
  if (isLive(process)) return <DotBadge label="Running" tone="success" />;
  if (outOfMemory) return <Badge tone="danger">Out of memory</Badge>;
  if (status === 'killed') return <Badge tone="warning">Killed</Badge>;
  return (
    <Badge tone={status === 'completed' ? 'neutral' : 'danger'}>
      {exitCode === undefined ? 'Error' : `Exit ${exitCode}`}
    </Badge>
  );
}

function OneProcess({ observer, process, onBack }: TabProps & { process: Process; onBack(): void }): ReactNode {
  const stop = useAction(() => process.stop(), { refresh: PROCESSES });
  const kill = useAction(() => process.kill('SIGKILL'), { refresh: PROCESSES });
  const remove = useAction(() => observer.deleteProcess(process.id), { refresh: PROCESSES });
  return (
    <>
      <div className="pane-bar">
        <BackButton label="Back to the list" onPress={onBack} />
        <h2 className="grow mono truncate" title={process.command}>
          {process.command}
        </h2>
        {isLive(process) && process.tty && (
          <LinkButton
            compact
            icon={SquareTerminal}
            href={`/sandboxes/${observer.id}/terminal?terminal=${encodeURIComponent(process.id)}`}
          >
            Attach
          </LinkButton>
        )}
        {isLive(process) ? (
          <>
            <Button compact icon={Square} {...starts(stop)}>
              Stop
            </Button>
            <Button compact icon={OctagonX} {...starts(kill)}>
              Kill
            </Button>
          </>
        ) : (
          <Button compact icon={Trash2} {...starts(remove)}>
            Remove
          </Button>
        )}
      </div>
      <ProcessLog observer={observer} process={process} />
    </>
  );
}
